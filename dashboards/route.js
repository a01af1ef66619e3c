// The URL fragment holds all that the reader has chosen, as in #compare?a=local&b=random.

const route = {
  read() {
    const [view, ...query] = location.hash.slice(1).split("?");
    return { view, choices: new URLSearchParams(query.join("?")) };
  },

  fragment(view, choices) {
    const query = new URLSearchParams(choices).toString();
    return `#${view}${query ? "?" + query : ""}`;
  },

  // A choice replaces the current entry of the history, so that Back returns to the previous view.
  choose(changes) {
    const { choices } = route.read();
    for (const [name, value] of Object.entries(changes)) {
      if (value === null) choices.delete(name);
      else choices.set(name, value);
    }
    route.chosen = route.fragment(currentView(), choices);
    location.replace(location.href.split("#")[0] + route.chosen);
  },

  // Whether the address comes from the reader's last choice, rather than from a link.
  isChosen() {
    return location.hash === route.chosen;
  },

  toCondition(id) {
    return route.fragment("condition", { id });
  },

  // In a notebook's frame a plain link would resolve against the notebook's address, and load that.
  link(fragment, ...children) {
    const follow = (event) => {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      location.hash = event.currentTarget.getAttribute("href");
    };
    return element("a", { href: fragment, onclick: follow }, ...children);
  },
};

// The browser would restore the scroll position before the view is drawn again, so `places` does it instead.
history.scrollRestoration = "manual";

// Remembers the scroll positions and the focus with which the reader left each entry of the history.
const places = {
  byEntry: new Map(),
  current: null,

  // To be called while the old view is still shown. Returns the place to go back to, if there is one.
  arrive(main) {
    if (!history.state?.entry) history.replaceState({ entry: Math.random() + 1 }, "");
    if (history.state.entry === this.current) return null;
    const scrollers = [...main.querySelectorAll(".scroller")].map((node) => [node, node.scrollLeft]);
    this.byEntry.set(this.current, { top: scrollY, focus: document.activeElement, scrollers });
    this.current = history.state.entry;
    return this.byEntry.get(this.current);
  },

  restore({ top, focus, scrollers }, main) {
    scrollTo(0, top);
    for (const [node, left] of scrollers) node.scrollLeft = left;
    refocus(focus, main);
  },
};

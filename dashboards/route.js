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

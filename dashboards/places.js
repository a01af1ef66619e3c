// Where the reader was at each entry of the history. The browser would restore that before the view is back.

history.scrollRestoration = "manual";

const places = {
  left: new Map(),
  current: null,

  // To be called while the old view is still shown. Returns the place to go back to, if there is one.
  arrive(main) {
    if (!history.state?.entry) history.replaceState({ entry: Math.random() + 1 }, "");
    if (history.state.entry === this.current) return null;
    const scrollers = [...main.querySelectorAll(".scroller")].map((node) => [node, node.scrollLeft]);
    this.left.set(this.current, { top: scrollY, focus: document.activeElement, scrollers });
    this.current = history.state.entry;
    return this.left.get(this.current);
  },

  restore({ top, focus, scrollers }, main) {
    scrollTo(0, top);
    for (const [node, left] of scrollers) node.scrollLeft = left;
    refocus(focus, main);
  },
};

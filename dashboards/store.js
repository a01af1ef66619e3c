// The page's data: see packing.py. A chunk is unpacked when something in it is first shown.

class Store {
  // `defaults` holds the default option of each choice that was shown. Newer data of a run take it over.
  constructor(data, defaults = new Map()) {
    this.data = data;
    this.defaults = defaults;
    this.unpacked = new Map();
    this.served = new Map();
  }

  async blocks([chunk, line]) {
    if (!this.unpacked.has(chunk)) this.unpacked.set(chunk, this.unpack(chunk));
    return JSON.parse((await this.unpacked.get(chunk))[line]);
  }

  async unpack(chunk) {
    const bytes = Uint8Array.from(atob(this.data.chunks[chunk]), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return (await new Response(stream).text()).split("\n");
  }

  // Returns the blocks that the reader's choices lead to from `place`, as one flat list. Each choice among them
  // gains the field `chosen`: the key of its option, or null if the one that was asked for is not there.
  // `path` holds the [name, key] of each choice that led to `place`. An option is [key, text, group, place].
  async resolve(view, place, choices, path = []) {
    const blocks = await this.blocks(place);
    const branch = blocks.some((block) => block.kind === "omitted") && (await this.fetch(view, path));
    if (branch) return branch.resolve(view, branch.data.place, choices, path);
    const shown = [];
    for (const block of blocks) {
      shown.push(Object.assign(block, { path: JSON.stringify(path) }));
      if (block.kind !== "choice") continue;
      const wanted = choices.get(block.name) ?? this.defaultOf(view, block);
      const option = block.options.find(([key]) => key === wanted);
      block.chosen = option?.[0] ?? null;
      if (!option) continue;
      const [, , , optionPlace] = option;
      shown.push(...(await this.resolve(view, optionPlace, choices, [...path, [block.name, block.chosen]])));
    }
    return shown;
  }

  // The default that the reader first saw. New results may favour another, but must not change the reader's view.
  defaultOf(view, choice) {
    const id = JSON.stringify([view, choice.path, choice.name]);
    if (!choice.options.some(([key]) => key === this.defaults.get(id))) this.defaults.set(id, choice.default);
    return this.defaults.get(id);
  }

  // A branch that a large page leaves out, as a store of its own. Null without a server that has it.
  async fetch(view, path) {
    if (this.data.version === null) return null;
    const address = `branch/${view}?${new URLSearchParams(path)}`;
    if (!this.served.has(address)) {
      const data = await fetch(address).then((answer) => (answer.ok ? answer.json() : null)).catch(() => null);
      if (!data) return null;
      this.served.set(address, new Store({ ...data, version: this.data.version }, this.defaults));
    }
    return this.served.get(address);
  }
}

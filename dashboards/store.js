// The page's data: see packing.py. A chunk is unpacked when something in it is first shown.

class Store {
  constructor(data) {
    this.data = data;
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

  // The blocks that the reader's choices lead to. Each choice learns which of its options is `chosen`: null if
  // the one asked for is not there. `path` has the choices that led to `place`.
  async resolve(view, place, choices, path = []) {
    const blocks = await this.blocks(place);
    const branch = blocks.some((block) => block.kind === "omitted") && (await this.fetch(view, path));
    if (branch) return branch.resolve(view, branch.data.place, choices, path);
    const shown = [];
    for (const block of blocks) {
      shown.push(Object.assign(block, { path: JSON.stringify(path) }));
      if (block.kind !== "choice") continue;
      const option = block.options.find(([key]) => key === (choices.get(block.name) ?? block.default));
      block.chosen = option?.[0] ?? null;
      if (!option) continue;
      shown.push(...(await this.resolve(view, option[3], choices, [...path, [block.name, block.chosen]])));
    }
    return shown;
  }

  // A branch that a large page leaves out, as a store of its own. Null without a server that has it.
  async fetch(view, path) {
    if (this.data.version === null) return null;
    const address = `branch/${view}?${new URLSearchParams(path)}`;
    if (!this.served.has(address)) {
      const data = await fetch(address).then((answer) => (answer.ok ? answer.json() : null)).catch(() => null);
      if (!data) return null;
      this.served.set(address, new Store({ ...data, version: this.data.version }));
    }
    return this.served.get(address);
  }
}

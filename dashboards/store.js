// The page's data: see packing.py. A chunk is unpacked when something in it is first shown.

class Store {
  constructor(data) {
    this.data = data;
    this.unpacked = new Map();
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

  // The blocks that the reader's choices lead to. Each choice learns which of its options is `chosen`.
  async resolve(place, choices) {
    const shown = [];
    for (const block of await this.blocks(place)) {
      shown.push(block);
      if (block.kind !== "choice") continue;
      const find = (wanted) => block.options.find(([key]) => key === wanted);
      const option = find(choices.get(block.name)) ?? find(block.default);
      block.chosen = option[0];
      shown.push(...(await this.resolve(option[3], choices)));
    }
    return shown;
  }
}

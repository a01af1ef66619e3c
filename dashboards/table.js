// The table that can be sorted, filtered and downloaded. Python has worded every cell, and made the CSV safe.

const ROWS_AT_ONCE = 200;

class TableCard {
  constructor() {
    const filter = () => route.choose({ filter: this.filter.value || null });
    this.filter = element("input", { type: "search", placeholder: "Words that a row must have", oninput: filter });
    const toggle = () => route.choose({ columns: this.all.checked ? "all" : null });
    this.all = element("input", { type: "checkbox", onchange: toggle });
    this.count = element("p", { class: "note", role: "status" });
    this.head = element("tr");
    this.body = element("tbody");
    this.more = element("button", { type: "button", onclick: () => this.fill(this.limit * 3) }, "Show more rows");
    this.limit = ROWS_AT_ONCE;
    const controls = element("div", { class: "controls" },
      element("label", {}, element("span", {}, "Filter"), this.filter),
      element("label", {}, this.all, element("span", {}, "All columns")),
      this.count,
      element("button", { type: "button", onclick: () => this.download() }, "Download CSV"));
    const table = element("table", {}, element("thead", {}, this.head), this.body);
    this.node = element("section", { class: "card results" },
      controls, element("div", { class: "scroller" }, table), this.more);
  }

  update(block, choices) {
    this.block = block;
    if (document.activeElement !== this.filter) this.filter.value = choices.get("filter") ?? "";
    this.all.checked = choices.get("columns") === "all";
    this.columns = block.columns.filter((column) => this.all.checked || !column.extra);
    this.rows = this.matching(choices.get("filter") ?? "");
    const sorted = block.columns.find((column) => column.title === choices.get("sort"));
    const descending = choices.get("order") === "down";
    if (sorted) this.sort(sorted, descending);
    this.label(sorted, descending);
    this.fill(this.limit);
  }

  // A word must start a word of the row, so that "0%" finds no "10%".
  matching(query) {
    const plain = (text) => " " + text.toLowerCase().replaceAll("µ", "u").replaceAll("−", "-");
    const words = query.split(/\s+/).filter(Boolean).map(plain);
    return [...this.block.conditions.keys()].filter((row) => {
      const cells = words.length ? this.columns.map((column) => plain(column.text[row])).join("") : "";
      return words.every((word) => cells.includes(word) || plain(this.block.conditions[row]).startsWith(word));
    });
  }

  sort(column, descending) {
    const keys = column.keys ?? column.text;
    const order = column.keys ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    const empty = (row) => keys[row] === null || keys[row] === "";
    this.rows.sort((a, b) => empty(a) - empty(b) || (descending ? -1 : 1) * order(keys[a], keys[b]));
  }

  label(sorted, descending) {
    const titles = JSON.stringify(this.columns.map((column) => column.title));
    if (titles !== this.titles) {
      this.titles = titles;
      this.head.replaceChildren(...this.columns.map(({ title }) => {
        const onclick = (event) => {
          const rising = event.currentTarget.parentNode.getAttribute("aria-sort") === "ascending";
          route.choose({ sort: title, order: rising ? "down" : null });
        };
        return element("th", { scope: "col" }, element("button", { type: "button", onclick }, title));
      }));
    }
    this.columns.forEach((column, index) => {
      this.head.children[index].ariaSort = column !== sorted ? null : descending ? "descending" : "ascending";
    });
  }

  fill(limit) {
    this.limit = limit;
    const focused = this.body.contains(document.activeElement) && document.activeElement.getAttribute("href");
    this.body.replaceChildren(...this.rows.slice(0, limit).map((row) =>
      element("tr", {}, this.columns.map((column, index) => this.cell(column, row, index === 0)))));
    if (focused) [...this.body.querySelectorAll("a")].find((a) => a.getAttribute("href") === focused)?.focus();
    this.more.hidden = this.rows.length <= limit;
    const [matching, total] = [this.rows.length, this.block.conditions.length].map((n) => n.toLocaleString("en"));
    setText(this.count, matching === total ? `${total} in all` : `${matching} of ${total}`);
  }

  cell(column, row, linked) {
    const text = column.text[row];
    if (linked) return element("td", {}, route.link(route.toCondition(this.block.conditions[row]), text));
    const remark = column.remarks?.[row] ? element("small", {}, column.remarks[row]) : null;
    return element("td", { class: column.long && "long" }, column.badge ? badge(text) : text, remark);
  }

  download() {
    // A record ends at the first line break outside quotes.
    const [header, ...records] = this.block.csv.match(/(?:"[^"]*"|[^"\n])+/g);
    const lines = [header, ...this.rows.map((row) => records[row])];
    save(`${store.data.title}-${this.block.name}.csv`, lines.join("\n") + "\n", "text/csv;charset=utf-8");
  }
}

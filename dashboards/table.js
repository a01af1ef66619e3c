// The table that can be sorted, filtered and downloaded. Python has worded every cell, and made the CSV safe.

const ROWS_AT_ONCE = 200;
const MOST_LISTED = 30;
// Without this mark, Excel reads UTF-8 in the system's code page.
const BYTE_ORDER_MARK = "\ufeff";

// The filter under a column's title: a list of its values if they are few, and otherwise a field to type in.
// The address holds a value from the list as "is.TITLE", and a typed query as "has.TITLE".
class ColumnFilter {
  constructor(column) {
    const { title } = column;
    const values = [...new Set(column.text)].filter(Boolean);
    this.listed = !column.remarks && !column.long && values.length <= MOST_LISTED;
    Object.assign(this, { column, rows: column.text.length });
    const options = () => ["", ...values].map((value) => element("option", { value }, value || "all"));
    const attributes = {
      name: `${this.listed ? "is" : "has"}.${title}`,
      "aria-label": `Filter by ${title}`,
      oninput: () => route.choose({ [`is.${title}`]: null, [`has.${title}`]: null, [this.node.name]: this.node.value || null }),
    };
    this.node = this.listed
      ? element("select", attributes, options())
      : element("input", { ...attributes, type: "search", placeholder: column.keys ? "<, = or >" : "all" });
  }

  // As a run goes on, a list may become a field. What was chosen in the list still holds.
  tests(choices, rows) {
    const [is, has] = ["is", "has"].map((kind) => choices.get(`${kind}.${this.column.title}`) ?? "");
    if (document.activeElement !== this.node) this.node.value = is || has;
    return [...(is ? [(row) => this.column.text[row] === is] : []), ...rows.tests(has, [], this.column)];
  }
}

class TableCard {
  constructor() {
    const filter = () => route.choose({ filter: this.filter.value || null });
    this.filter = element("input", { type: "search", oninput: filter });
    const toggle = () => route.choose({ columns: this.all.checked ? "all" : null });
    this.all = element("input", { type: "checkbox", onchange: toggle });
    this.count = element("p", { class: "note", role: "status" });
    this.hint = element("p", { class: "note hint", role: "status" });
    this.head = element("tr");
    this.filters = element("tr", { class: "filters" });
    this.columnFilters = new Map();
    this.body = element("tbody");
    this.more = element("button", { type: "button", onclick: () => this.fill(this.limit * 3) }, "Show more rows");
    this.limit = ROWS_AT_ONCE;
    const controls = element("div", { class: "controls" },
      element("label", {}, element("span", {}, "Filter"), this.filter),
      element("label", {}, this.all, element("span", {}, "All columns")),
      this.count,
      element("button", { type: "button", onclick: () => this.download() }, "Download CSV"));
    const table = element("table", {}, element("thead", {}, this.head, this.filters), this.body);
    this.node = element("section", { class: "card results" },
      controls, this.hint, element("div", { class: "scroller" }, table), this.more);
  }

  update(block, choices) {
    this.block = block;
    if (document.activeElement !== this.filter) this.filter.value = choices.get("filter") ?? "";
    this.all.checked = choices.get("columns") === "all";
    // A column that filters stays in sight.
    const filters = ({ title }) => choices.has(`is.${title}`) || choices.has(`has.${title}`);
    this.columns = block.columns.filter((column) => this.all.checked || !column.extra || filters(column));
    const example = this.columns.find((column) => column.keys && !column.remarks && column.text[0]);
    this.filter.placeholder = `Words, or ${example.title} = ${example.text[0]}`;
    this.rows = this.matching(choices);
    const sorted = block.columns.find((column) => column.title === choices.get("sort"));
    const descending = choices.get("order") === "down";
    if (sorted) this.sort(sorted, descending);
    this.showHeader(sorted, descending);
    this.fill(this.limit);
  }

  // Shows the columns' filters, and returns the indices of the rows that pass every filter.
  matching(choices) {
    const rows = new RowFilter(this.block);
    const filters = this.columns.map((column) => this.filterOf(column));
    setChildren(this.filters, filters.map((filter) => filter.node.parentNode ?? element("td", {}, filter.node)));
    const tests = filters.flatMap((filter) => filter.tests(choices, rows));
    tests.push(...rows.tests(choices.get("filter") ?? "", this.columns));
    const passing = [...this.block.conditions.keys()].filter((row) => tests.every((test) => test(row)));
    if (!passing.length && tests.every((test) => rows.findsAny(test))) {
      rows.hints.push("Each part of the filter finds some rows, but no row passes them all.");
    }
    setText(this.hint, rows.hints.join(" "));
    return passing;
  }

  // A column's filter is rebuilt when new rows arrive, but not while the reader is using it.
  filterOf(column) {
    const old = this.columnFilters.get(column.title);
    const stays = old && (old.rows === column.text.length || old.node === document.activeElement);
    this.columnFilters.set(column.title, stays ? Object.assign(old, { column }) : new ColumnFilter(column));
    return this.columnFilters.get(column.title);
  }

  sort(column, descending) {
    const keys = column.keys ?? column.text;
    const order = column.keys ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
    const empty = (row) => keys[row] === null || keys[row] === "";
    this.rows.sort((a, b) => empty(a) - empty(b) || (descending ? -1 : 1) * order(keys[a], keys[b]));
  }

  showHeader(sorted, descending) {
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

  // Shows the first `limit` rows.
  fill(limit) {
    this.limit = limit;
    const focused = this.body.contains(document.activeElement) && document.activeElement;
    this.body.replaceChildren(...this.rows.slice(0, limit).map((row) =>
      element("tr", {}, this.columns.map((column, index) => this.cell(column, row, index === 0)))));
    if (focused) refocus(focused, this.body);
    this.more.hidden = this.rows.length <= limit;
    const [matching, total] = [this.rows.length, this.block.conditions.length].map((n) => n.toLocaleString("en"));
    setText(this.count, matching === total ? `${total} in all` : `${matching} of ${total}`);
  }

  cell(column, row, linked) {
    const text = column.text[row];
    // A long name wraps, rather than push the results off the screen.
    const wraps = text.length > 22 && { class: "wraps", style: `min-width: ${column.long ? 55 : 22}ch` };
    if (linked) return element("td", wraps || {}, route.link(route.toCondition(this.block.conditions[row]), text));
    const remark = column.remarks?.[row] ? element("small", {}, column.remarks[row]) : null;
    return element("td", wraps || {}, column.badge ? badge(text) : text, remark);
  }

  download() {
    // A record ends at the first line break outside quotes.
    const [header, ...records] = this.block.csv.match(/(?:"[^"]*"|[^"\n])+/g);
    const lines = [header, ...this.rows.map((row) => records[row])];
    save(`${store.data.title}-${this.block.name}.csv`, BYTE_ORDER_MARK + lines.join("\n") + "\n", "text/csv;charset=utf-8");
  }
}

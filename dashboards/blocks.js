// The cards for the parts of a report (wording/report.py) and for drop-down lists (blocks.py).
//
// A card shows one block. Every card has a DOM `node`, and a method `update(block, choices)`. It may also have
// `draw()`, which is called once the node is in the page, and `discard()`.

// A listing with a longer cell holds sentences, and so takes the page's whole width.
const LONGEST_BRIEF = 48;

// Shows a part of a report. It keeps no state, so it builds its node again whenever the block changes.
class ReportCard {
  update(block) {
    const source = JSON.stringify(block);
    if (source !== this.source) this.node = REPORT_PARTS[block.kind](block);
    this.source = source;
  }
}

// For each kind of part, the function that builds its node.
const REPORT_PARTS = {
  text({ text, role }) {
    if (role === "notice") return element("p", { class: "warning notice", role: "alert" }, text);
    if (role === "command") return REPORT_PARTS.command(text);
    const isHeading = role === "heading" || role === "finding";
    return element(isHeading ? "h2" : "p", { class: role }, text);
  },

  command(text) {
    const code = element("code", {}, text);
    const copy = async ({ currentTarget: button }) => {
      getSelection().selectAllChildren(code);
      // Where the browser refuses, the command at least stays selected.
      const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
      setText(button, copied ? "Copied" : "Selected");
    };
    return element("div", { class: "command" }, code, element("button", { type: "button", onclick: copy }, "Copy"));
  },

  omitted() {
    const { text, command } = store.data.omitted;
    return element("section", { class: "omitted" },
      REPORT_PARTS.text({ text, role: "detail" }), REPORT_PARTS.command(command));
  },

  facts({ items }) {
    return element("dl", { class: "facts" }, items.map(([label, value, remark]) =>
      element("div", {}, element("dt", {}, label), element("dd", {}, value, element("small", {}, remark)))));
  },

  listing({ title, header, rows }) {
    // A cell is a string, a Link with a `condition`, or a Badge.
    const content = (cell) => {
      if (typeof cell === "string") return cell;
      return cell.condition ? route.link(route.toCondition(cell.condition), cell.text) : badge(cell.text);
    };
    const prose = rows.some((row) => row.some((cell) => typeof cell !== "string" || cell.length > LONGEST_BRIEF));
    const head = element("tr", {}, header.map((text) => element("th", { scope: "col" }, text)));
    const body = rows.map((row) => element("tr", {}, row.map((cell) => element("td", { class: cell.length < 20 && "brief" }, content(cell)))));
    const table = element("table", {}, element("thead", {}, head), element("tbody", {}, body));
    return element("section", { class: `card listing ${prose ? "prose" : "narrow"}` },
      element("h3", {}, title), element("div", { class: "scroller" }, table));
  },
};

// A drop-down list. A long one also has buttons that step to the previous and the next option.
class ChoiceControl {
  constructor({ name, label }) {
    this.select = element("select", { name, onchange: () => route.choose({ [name]: this.select.value }) });
    this.steps = [[-1, "‹", "Previous"], [1, "›", "Next"]].map(([step, sign, word]) =>
      element("button", { type: "button", "aria-label": `${word} ${label}`, onclick: () => this.step(step) }, sign));
    this.whole = element("small", { hidden: "" });
    this.node = element("div", { class: "control" },
      element("label", {}, element("span", {}, label), this.select), this.steps, this.whole);
  }

  update({ options, chosen }) {
    const source = JSON.stringify(options.map(([key, text, group]) => [key, text, group]));
    if (source !== this.source) {
      this.source = source;
      this.select.replaceChildren();
      let parent = this.select;
      for (const [value, text, group] of options) {
        if (group && group !== parent.label) parent = this.select.appendChild(element("optgroup", { label: group }));
        parent.append(element("option", { value }, text));
      }
    }
    if (this.select.value !== chosen) this.select.value = chosen;
    for (const button of this.steps) button.hidden = options.length <= 10;
  }

  // A list cannot wrap its text, so a name that it cuts short is repeated whole under it.
  draw() {
    setText(this.whole, this.select.selectedOptions[0]?.text ?? "");
    // The list's type has 14 pixels where `textWidth` assumes 12, and its arrow takes 28.
    const nameWidth = (textWidth(literal(this.whole.textContent)) * 14) / 12;
    this.whole.hidden = nameWidth < this.select.clientWidth - 28;
  }

  step(by) {
    this.select.selectedIndex = (this.select.selectedIndex + by + this.select.length) % this.select.length;
    this.select.dispatchEvent(new Event("change"));
  }
}

// Choices that follow each other share a row.
class ControlsCard {
  constructor() {
    this.node = element("div", { class: "controls" });
    this.controls = new Map();
  }

  update({ choices }) {
    setChildren(this.node, choices.map((choice) => {
      if (!this.controls.has(choice.name)) this.controls.set(choice.name, new ChoiceControl(choice));
      const control = this.controls.get(choice.name);
      control.update(choice);
      return control.node;
    }));
  }

  draw() {
    for (const control of this.controls.values()) control.draw();
  }
}

// Merges each run of choices into one block of the kind "controls". A choice with a single option is not shown.
function withControls(blocks) {
  const merged = [];
  for (const block of blocks) {
    if (block.kind !== "choice") merged.push(block);
    else if (block.options.length < 2 && block.chosen !== null) continue;
    else if (merged.at(-1)?.kind === "controls") merged.at(-1).choices.push(block);
    else merged.push({ kind: "controls", name: block.name, choices: [block] });
  }
  return merged;
}

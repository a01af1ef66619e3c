// Which rows of a table meet what the reader typed: words, amounts such as "0 µM", and tests such as "τ < 8 h".

const PREFIXED = { nm: 1e-3, um: 1, mm: 1e3, m: 1e6 };
const NUMBER = String.raw`-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?`;
const AMOUNT = new RegExp(`^(${NUMBER})(?: (\\S+))?$`);
const UNIT_AFTER = new RegExp(String.raw`(?<![\p{L}\d._])((?=(${NUMBER}))\2) ?(?=[\p{L}%])`, "gu");
const SIGNS = {
  "=": (order) => order === 0,
  "<": (order) => order < 0,
  ">": (order) => order > 0,
  "<=": (order) => order <= 0,
  ">=": (order) => order >= 0,
};

// One spelling for all that reads the same, with single spaces between words, numbers, units and signs.
function spelled(text) {
  return text.normalize("NFKC").toLowerCase()
    .replaceAll("μ", "u").replaceAll("−", "-").replace("≤", "<=").replace("≥", ">=")
    .replace(/(\d),(?=\d{3}\b)/g, "$1").replace(/[<>]=?|=/g, " $& ").replace(UNIT_AFTER, "$1 ")
    .replace(/[\s,·]+/g, " ").trim();
}

class RowFilter {
  constructor({ columns, conditions }) {
    Object.assign(this, { columns, conditions, spellings: new Map() });
  }

  cell(column, row) {
    const text = column.text[row];
    if (!this.spellings.has(text)) this.spellings.set(text, spelled(text));
    return this.spellings.get(text);
  }

  isUnit(word) {
    this.units ??= new Set([...Object.keys(PREFIXED), ...this.columns.map((column) => spelled(column.unit ?? ""))]);
    return this.units.has(word);
  }

  // The tests of a row that `query` stands for. Its words are looked for in `shown`, or in `only` that column.
  tests(query, shown, only = null) {
    const words = spelled(query).split(" ").filter(Boolean);
    const isSign = (word) => Object.hasOwn(SIGNS, word);
    const value = () => words.splice(0, AMOUNT.test(words[0]) && this.isUnit(words[1]) ? 2 : 1).join(" ");
    const named = (name) => this.columns.find((column) => column.names.some((one) => spelled(one) === name));
    const tests = [];
    while (words.length) {
      const column = isSign(words[0]) ? only : isSign(words[1]) && named(words[0]);
      if (column) {
        const sign = words.splice(0, isSign(words[0]) ? 1 : 2).at(-1);
        if (words.length) tests.push(this.compares(column, sign, value()));
      } else {
        const phrase = isSign(words[1]) ? [...words.splice(0, 2), value()].join(" ").trim() : value();
        tests.push(this.has(only ? [only] : shown, phrase, !only));
      }
    }
    return tests;
  }

  // A word must start a word. A whole number or an amount must be there whole, so that 1 finds no 10 or 1.5.
  has(columns, phrase, orId) {
    const end = /^-?\d+$| /.test(phrase) ? " " : "";
    const amount = phrase.includes(" ") && AMOUNT.test(phrase);
    const byValue = amount ? columns.filter((column) => column.unit).map((c) => this.compares(c, "=", phrase)) : [];
    return (row) =>
      columns.some((column) => ` ${this.cell(column, row)} `.includes(` ${phrase}${end}`)) ||
      byValue.some((test) => test(row)) ||
      (orId && phrase.length > 3 && this.conditions[row].startsWith(phrase));
  }

  compares(column, sign, value) {
    const own = spelled(column.unit ?? "");
    // In the column's unit, or NaN.
    const size = (text) => {
      const [, number, unit = own] = text.match(AMOUNT) ?? [];
      return unit === own ? Number(number) : (number * PREFIXED[unit]) / (own === "um" ? 1 : NaN);
    };
    const wanted = size(value);
    if (Number.isNaN(wanted)) return (row) => sign === "=" && ` ${this.cell(column, row)} `.includes(` ${value} `);
    return (row) => {
      const gap = size(this.cell(column, row)) - wanted;
      return SIGNS[sign](Math.abs(gap) <= 1e-12 * Math.abs(wanted) ? 0 : gap);
    };
  }
}

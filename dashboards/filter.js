// Which rows of a table meet what the reader typed: words, amounts such as "0 µM", and tests such as "τ < 8 h".

// Units of concentration (nM, µM, mM and M) as `spelled` writes them, with their sizes in µM.
const MOLAR_UNITS = { nm: 1e-3, um: 1, mm: 1e3, m: 1e6 };
const NUMBER = String.raw`-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?`;
// A number with an optional unit. The two are captured.
const AMOUNT = new RegExp(`^(${NUMBER})(?: (\\S+))?$`);
// A number that a unit follows, as in "8h". The lookahead and \2 stop "1e3" from matching as "1" and "e3".
const UNIT_AFTER = new RegExp(String.raw`(?<![\p{L}\d._])((?=(${NUMBER}))\2) ?(?=[\p{L}%])`, "gu");
const SIGNS = {
  "=": (order) => order === 0,
  "<": (order) => order < 0,
  ">": (order) => order > 0,
  "<=": (order) => order <= 0,
  ">=": (order) => order >= 0,
};

// Normalises a text, so that texts which read the same are equal: it is in lower case, has no thousands
// separators, and has single spaces between words, numbers, units and signs.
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
    this.units ??= new Set([...Object.keys(MOLAR_UNITS), ...this.columns.map((column) => spelled(column.unit ?? ""))]);
    return this.units.has(word);
  }

  // Parses a query into tests, each of which takes a row's index. A row must pass them all. The query's words
  // are looked for in the columns `shown`, or in the column `only` if the query was typed under that column.
  tests(query, shown, only = null) {
    const words = spelled(query).split(" ").filter(Boolean);
    const isSign = (word) => Object.hasOwn(SIGNS, word);
    const columnNamed = (word) => this.columns.find((column) => column.names.some((name) => spelled(name) === word));
    // Removes the next word, or the next number together with its unit, and returns it.
    const takeValue = () => words.splice(0, AMOUNT.test(words[0]) && this.isUnit(words[1]) ? 2 : 1).join(" ");
    const tests = [];
    while (words.length) {
      // A comparison is "name sign value". Under a column, it may be just "sign value".
      const column = isSign(words[0]) ? only : isSign(words[1]) && columnNamed(words[0]);
      if (column) {
        const sign = words.splice(0, isSign(words[0]) ? 1 : 2).at(-1);
        if (words.length) tests.push(this.comparisonTest(column, sign, takeValue()));
      } else {
        // "name = value" for a name that no column has is a phrase, since a series' name may contain it.
        const phrase = isSign(words[1]) ? [...words.splice(0, 2), takeValue()].join(" ").trim() : takeValue();
        tests.push(this.phraseTest(only ? [only] : shown, phrase, !only));
      }
    }
    return tests;
  }

  // A row passes if the phrase starts a word in one of its cells. An integer or an amount must be there whole,
  // so that 1 does not find 10 or 1.5. With `orId`, the phrase may also be the start of the condition's id.
  phraseTest(columns, phrase, orId) {
    const end = /^-?\d+$| /.test(phrase) ? " " : "";
    const isAmount = phrase.includes(" ") && AMOUNT.test(phrase);
    const withUnits = isAmount ? columns.filter((column) => column.unit) : [];
    const byValue = withUnits.map((column) => this.comparisonTest(column, "=", phrase));
    return (row) =>
      columns.some((column) => ` ${this.cell(column, row)} `.includes(` ${phrase}${end}`)) ||
      byValue.some((test) => test(row)) ||
      (orId && phrase.length > 3 && this.conditions[row].startsWith(phrase));
  }

  // Compares a column's cells with a number or an amount. Any other value can only be tested for equality.
  comparisonTest(column, sign, value) {
    const columnUnit = spelled(column.unit ?? "");
    // The amount in the column's unit. It is NaN if the text is no amount, or its unit cannot be converted.
    const size = (text) => {
      const [, number, unit = columnUnit] = text.match(AMOUNT) ?? [];
      if (unit === columnUnit) return Number(number);
      return columnUnit === "um" ? number * MOLAR_UNITS[unit] : NaN;
    };
    const wanted = size(value);
    if (Number.isNaN(wanted)) return (row) => sign === "=" && ` ${this.cell(column, row)} `.includes(` ${value} `);
    return (row) => {
      const gap = size(this.cell(column, row)) - wanted;
      return SIGNS[sign](Math.abs(gap) <= 1e-12 * Math.abs(wanted) ? 0 : gap);
    };
  }
}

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
const isSign = (word) => Object.hasOwn(SIGNS, word);
const MOST_IN_HINT = 6;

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
    Object.assign(this, { columns, conditions, spellings: new Map(), hints: [] });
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

  // The column whose name the words begin with, if a sign follows it, and the number of words in that name.
  // A name may have a star, as an optimum has in a plot.
  leadingName(words) {
    const length = words.findIndex(isSign);
    const typed = words.slice(0, Math.max(length, 0)).join(" ");
    const named = (name) => this.columns.find((column) => column.names.some((one) => spelled(one) === name));
    const column = typed && (named(typed) ?? named(typed.replace("*", "")));
    return column ? { column, length } : null;
  }

  // Parses a query into tests, each of which takes a row's index. A row must pass them all. The query's words
  // are looked for in the columns `shown`, or in the column `only` if the query was typed under that column.
  // Where a test finds no row, or could be read in two ways, a sentence is added to `hints`.
  tests(query, shown, only = null) {
    const words = spelled(query).split(" ").filter(Boolean);
    // Removes the next word, or the next number together with its unit, and returns it.
    const takeValue = () => words.splice(0, AMOUNT.test(words[0]) && this.isUnit(words[1]) ? 2 : 1).join(" ");
    const tests = [];
    while (words.length) {
      // A comparison is "name sign value". Under a column, it may be just "sign value".
      const name = only && isSign(words[0]) ? { column: only, length: 0 } : this.leadingName(words);
      if (name) {
        const sign = words.splice(0, name.length + 1).at(-1);
        if (words.length) tests.push(this.explainedComparison(name.column, sign, takeValue()));
        continue;
      }
      // "name = value" for a name that no column has is a phrase, since a series' name may contain it.
      const unknown = isSign(words[1]) && words[0];
      const phrase = unknown ? [...words.splice(0, 2), takeValue()].join(" ").trim() : takeValue();
      tests.push(this.phraseTest(only ? [only] : shown, phrase, !only));
      if (this.findsAny(tests.at(-1))) continue;
      const names = shown.map((column) => column.names[1] ?? column.title).join(", ");
      if (unknown && !only) this.hints.push(`No column is called "${unknown}". Those shown are ${names}.`);
      else this.hints.push(`No row has "${phrase}" in ${only ? only.title : "the columns shown"}.`);
    }
    return tests;
  }

  findsAny(test) {
    return this.conditions.some((_, row) => test(row));
  }

  // A bare number is in the column's unit. It is in base units, as in a study file, if only so it finds a row,
  // or if only so it lies among the column's values.
  explainedComparison(column, sign, value) {
    const name = column.names[1] ?? column.title;
    let test = this.comparisonTest(column, sign, value);
    if ((column.factor ?? 1) !== 1 && Number.isFinite(Number(value))) {
      const converted = Number((value * column.factor).toPrecision(4));
      const inBaseUnits = this.comparisonTest(column, sign, String(converted));
      const isAmongValues = (number) => ["<=", ">="].every((side) => this.findsAny(this.comparisonTest(column, side, number)));
      const isBase = sign === "="
        ? !this.findsAny(test) && this.findsAny(inBaseUnits)
        : !isAmongValues(value) && isAmongValues(String(converted));
      if (isBase) test = inBaseUnits;
      const unit = column.unit === "%" ? "%" : ` ${column.unit}`;
      if (Number(value)) this.hints.push(`This is read as ${name} ${sign} ${isBase ? converted : value}${unit}.`);
    }
    if (!this.findsAny(test)) this.hints.push(`No row passes the test of ${name}. ${this.extent(column)}`);
    return test;
  }

  // A sentence on the values that a column has.
  extent({ text, keys }) {
    const rows = [...text.keys()].filter((row) => text[row]);
    if (keys) rows.sort((a, b) => keys[a] - keys[b]);
    const values = [...new Set(rows.map((row) => text[row]))];
    if (values.length <= MOST_IN_HINT) return `Its values are ${values.join("; ") || "all empty"}.`;
    return keys ? `Its values run from ${values[0]} to ${values.at(-1)}.` : `Its values begin with ${values[0]}.`;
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
    const passes = (number) => SIGNS[sign](Math.abs(number - wanted) <= 1e-12 * Math.abs(wanted) ? 0 : number - wanted);
    // A cell may show what was measured where the parameter was given, as f's do. Then "=" finds either.
    const isGiven = (row) => sign === "=" && typeof column.given?.[row] === "number" && passes(column.given[row] * column.factor);
    return (row) => passes(size(this.cell(column, row))) || isGiven(row);
  }
}

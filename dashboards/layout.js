// Fits a figure that Python built to a width. Plotly neither wraps text nor makes room for it, so this file does
// both. All lengths are in pixels. standalone.py does the same in Python.

const NARROWEST_COLUMN = 300;
const STANDALONE_WIDTH = 960;
const LINE = 16;
const RIGHT_MARGIN = 14;

const plainText = (markup) =>
  markup.replace(/<[^>]*>/g, "").replace(/&(#\d+|lt|gt|amp);/g, (_, name) =>
    ({ lt: "<", gt: ">", amp: "&" })[name] ?? String.fromCodePoint(name.slice(1)));

// Escapes a label, so that plotly shows it as it was typed. drawing/text.py does the same in Python.
const literal = (text) => text.replace(/[&<>${]/g, (sign) => `&#${sign.codePointAt(0)};`);

const mutedColour = () => getComputedStyle(document.body).getPropertyValue("--muted");

function textWidth(markup) {
  const ruler = (textWidth.ruler ??= document.createElement("canvas").getContext("2d"));
  ruler.font = `12px ${store.data.template.layout.font.family}`;
  return ruler.measureText(plainText(markup)).width;
}

// Returns the lines of a text. They end after a space, and within a word only if it is wider than a line.
function wrapped(markup, width) {
  const lines = [""];
  for (const word of markup.match(/(?:<[^>]*>|[^ ])+ */g) ?? []) {
    for (const piece of textWidth(word) <= width ? [word] : word.match(/<[^>]*>|&#?\w+;|./gsu)) {
      if (lines.at(-1) && textWidth(lines.at(-1) + piece.trimEnd()) > width) lines.push("");
      lines[lines.length - 1] += piece;
    }
  }
  return lines.filter(Boolean);
}

const lineCount = (markup) => markup.split("<br>").length;

// Wraps the `text` of each label, and returns the number of lines in the tallest.
function wrapAll(labels, width) {
  for (const label of labels) label.text = label.text.split("<br>").flatMap((part) => wrapped(part, width)).join("<br>");
  return Math.max(0, ...labels.map((label) => lineCount(label.text)));
}

// Wraps the names in the legend, and returns the legend's height. Plotly gives all entries the width of the
// widest, unless they fit in one row.
function wrapLegend(data, width) {
  const entries = data.filter((trace) => trace.showlegend).map((trace) => {
    const lines = wrapped(trace.name, width - 65);
    trace.name = lines.join("<br>");
    return { size: Math.max(0, ...lines.map(textWidth)) + 45, height: 3 + LINE * lines.length };
  });
  const sizes = entries.map((entry) => entry.size);
  const fits = sizes.reduce((sum, size) => sum + size, 0) <= width - 10;
  const across = fits ? sizes.length : Math.max(1, Math.floor((width - 10) / Math.max(...sizes)));
  let height = entries.length ? 10 : 0;
  while (entries.length) height += Math.max(...entries.splice(0, across).map((entry) => entry.height));
  return height;
}

// Drops ticks whose labels would overlap and may not tilt. Those beyond a break, in italics, all stay.
function thinTicks(axis, width) {
  if (axis.tickangle !== 0 || !axis.tickvals) return;
  const numbers = axis.ticktext.filter((text) => !text.startsWith("<i>")).flatMap((text) => text.split("<br>"));
  const stride = Math.ceil((axis.tickvals.length * Math.max(38, ...numbers.map((text) => textWidth(text) + 10))) / width);
  const kept = axis.ticktext.map((text, index) => index % stride === 0 || text.startsWith("<i>"));
  for (const name of ["tickvals", "ticktext"]) axis[name] = axis[name].filter((_, index) => kept[index]);
}

// Wraps a label anew, as narrowly as it can be in at most so many lines.
function inLines(markup, most) {
  if (lineCount(markup) <= most) return markup;
  const text = markup.replaceAll("<br>", "");
  let width = textWidth(text) / Math.max(most, 1);
  while (wrapped(text, width).length > Math.max(most, 1)) width *= 1.1;
  return wrapped(text, width).join("<br>");
}

// Returns the labels' height. The names of categories wrap, or stand upright if a word is too wide.
function fitTicks(axis, width) {
  let texts = axis.ticktext ?? [""];
  const hasCategories = axis.range?.[0] === -0.5; // They lie at 0, 1, 2 and so on.
  if (hasCategories && axis.ticktext && axis.tickangle === undefined) {
    const room = width / texts.length - 4;
    const widest = (sign) => Math.max(...texts.flatMap((text) => text.split(sign)).map(textWidth));
    axis.tickangle = widest(/<br>| /) > room ? -90 : 0;
    if (axis.tickangle) {
      axis.ticktext = texts = texts.map((text) => inLines(text, Math.floor((room + 4) / LINE)));
      if (room + 4 < LINE) axis.tickfont = { size: Math.max(6, 0.75 * (room + 4)) };
      return widest("<br>");
    }
    if (widest("<br>") > room) texts = texts.map((text) => wrapped(text.replaceAll("<br>", ""), room).join("<br>"));
    axis.ticktext = texts;
  }
  return LINE * Math.max(...texts.map(lineCount));
}

// The room for the widest tick label, and for the title of the axis if there is one.
function leftMargin(yAxes) {
  const labels = yAxes.flatMap((y) => y.ticktext ?? []).flatMap((text) => text.split("<br>"));
  return Math.max(62, Math.max(0, ...labels.map(textWidth)) + (yAxes[0].title ? 40 : 14));
}

// Returns the `data` and `layout` to draw a plot's block at this width. `heading` is the room to leave at the top.
function fitted(block, width, heading = 0) {
  const { data, layout } = structuredClone({ data: block.data, layout: block.layout });
  const [xAxes, yAxes] = ["xaxis", "yaxis"].map((name) =>
    Array.from({ length: block.panels }, (_, index) => layout[name + (index ? index + 1 : "")]));
  const titlesOf = (axes) => axes.map((axis) => axis.title).filter(Boolean);

  // The widths come first, since they decide how the texts wrap.
  const columns = Math.max(1, Math.min(layout.grid.columns, Math.floor((width - 20) / NARROWEST_COLUMN)));
  const left = leftMargin(yAxes);
  const gapX = block.same_y ? 58 : 84;
  const gridWidth = width - left - RIGHT_MARGIN;
  const panelWidth = (gridWidth + gapX) / columns - gapX;
  const panelTitlesHeight = 6 + LINE * wrapAll(layout.annotations, panelWidth / 1.18);
  const xTitlesHeight = LINE * wrapAll(titlesOf(xAxes), (panelWidth + 28) / 1.08);
  xAxes.forEach((x) => thinTicks(x, panelWidth));
  const ticksHeight = Math.max(LINE, ...xAxes.map((x) => fitTicks(x, panelWidth)));

  // The heights follow from the wrapped texts. Stacked panels share the x title of the last.
  const rows = Math.ceil(block.panels / columns);
  const stacked = columns === 1 && block.same_x && block.wide;
  const top = heading + wrapLegend(data, width) + panelTitlesHeight + 2;
  const bottom = 16 + xTitlesHeight + ticksHeight;
  const gapY = (stacked ? 8 + ticksHeight : bottom) + panelTitlesHeight + 12;
  const gridHeight = rows * (block.height + gapY) - gapY;
  xAxes.forEach((x, index) => {
    if (block.same_y) yAxes[index].title = index % columns ? undefined : structuredClone(block.layout.yaxis.title);
    if (stacked && index < block.panels - 1) x.title = undefined;
  });
  wrapAll(titlesOf(yAxes), block.height + 30);

  // Plotly takes a gap as a share of one panel with its gap, and the legend's place as a share of the grid.
  Object.assign(layout.grid, { rows, columns, xgap: gapX / (panelWidth + gapX), ygap: gapY / (block.height + gapY) });
  const margin = { l: left, r: RIGHT_MARGIN, t: top, b: bottom };
  const height = top + gridHeight + bottom;
  const legend = { x: (4 - left) / gridWidth, y: 1 + panelTitlesHeight / gridHeight, maxheight: height };
  return { data, layout: { ...layout, width, height, margin, legend, template: store.data.template } };
}

// Returns the figure to download. It has its title, its setting and its caption, and is the same on any screen.
function standalone(block) {
  const width = STANDALONE_WIDTH;
  const title = wrapped(literal(block.title), (width - 16) / 1.35);
  // Another program may show the file in a wider font.
  const notes = wrapped(literal(`${block.setting} ${block.caption}`.trim()), (width - 16) / 1.08);
  const lines = [
    ...title.map((line) => `<b><span style="font-size:14px">${line}</span></b>`),
    ...notes.map((line) => `<span style="color:${mutedColour()}">${line}</span>`),
  ];
  const figure = fitted(block, width, 14 + LINE * lines.length);
  const place = { x: 8 / width, xanchor: "left", y: 1, yanchor: "top", pad: { t: 20 } };
  figure.layout.title = { text: lines.join("<br>"), font: { size: 12 }, ...place };
  return figure;
}

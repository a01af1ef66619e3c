// The sizes of a figure that Python built, from the width that it gets. standalone.py does the same in Python.

const NARROWEST_COLUMN = 300;
const STANDALONE_WIDTH = 960;
const LINE = 16;

const plainText = (markup) =>
  markup.replace(/<[^>]*>/g, "").replace(/&(#\d+|lt|gt|amp);/g, (_, name) =>
    ({ lt: "<", gt: ">", amp: "&" })[name] ?? String.fromCodePoint(name.slice(1)));

// As words.literal.
const literal = (text) => text.replace(/[&<>${]/g, (sign) => `&#${sign.codePointAt(0)};`);

function textWidth(markup) {
  const ruler = (textWidth.ruler ??= document.createElement("canvas").getContext("2d"));
  ruler.font = `12px ${store.data.template.layout.font.family}`;
  return ruler.measureText(plainText(markup)).width;
}

// Plotly never wraps. Lines end after a space, and within a word only if that is wider than a line.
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

// Returns the lines of the tallest.
function wrapAll(labels, width) {
  for (const label of labels) label.text = label.text.split("<br>").flatMap((part) => wrapped(part, width)).join("<br>");
  return Math.max(0, ...labels.map((label) => lineCount(label.text)));
}

// Returns its height. Plotly gives all entries the width of the widest, unless they fit in one row.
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

// Level labels cannot tilt to make room. Those in italics lie beyond a break, and always stay.
function thinTicks(axis, width) {
  if (axis.tickangle !== 0 || !axis.tickvals) return;
  const stride = Math.ceil((axis.tickvals.length * 38) / width);
  const kept = axis.ticktext.map((text, index) => index % stride === 0 || text.startsWith("<i>"));
  for (const name of ["tickvals", "ticktext"]) axis[name] = axis[name].filter((_, index) => kept[index]);
}

// Returns their height. Names of categories wrap, or stand upright if a word is too wide.
function fitTicks(axis, width) {
  let texts = axis.ticktext ?? [""];
  if (axis.ticktext && axis.tickangle === undefined && axis.range?.[0] === -0.5) {
    const room = width / texts.length - 4;
    const widest = (sign) => Math.max(...texts.flatMap((text) => text.split(sign)).map(textWidth));
    axis.tickangle = widest(/<br>| /) > room ? -90 : 0;
    if (axis.tickangle) return widest("<br>");
    const labels = texts.map((text) => ({ text }));
    if (widest("<br>") > room) wrapAll(labels, room);
    axis.ticktext = texts = labels.map((label) => label.text);
  }
  return LINE * Math.max(...texts.map(lineCount));
}

// The `data` and `layout` to draw. `heading` is the room to leave at the top.
function fitted(block, width, heading = 0) {
  const [data, layout] = structuredClone([block.data, block.layout]);
  const columns = Math.max(1, Math.min(layout.grid.columns, Math.floor((width - 20) / NARROWEST_COLUMN)));
  const rows = Math.ceil(block.panels / columns);
  const [xs, ys] = ["xaxis", "yaxis"].map((name) =>
    Array.from({ length: block.panels }, (_, index) => layout[name + (index ? index + 1 : "")]));
  const titlesOf = (axes) => axes.map((axis) => axis.title).filter(Boolean);

  const labels = ys.flatMap((y) => y.ticktext ?? []).flatMap((text) => text.split("<br>"));
  const left = Math.max(62, Math.max(0, ...labels.map(textWidth)) + (ys[0].title ? 40 : 14));
  const [gapX, across] = [block.same_y ? 58 : 84, width - left - 14];
  const panel = (across + gapX) / columns - gapX;
  const titles = 6 + LINE * wrapAll(layout.annotations, panel / 1.18);
  const names = wrapAll(titlesOf(xs), (panel + 28) / 1.08);
  xs.forEach((x) => thinTicks(x, panel));
  const ticks = Math.max(LINE, ...xs.map((x) => fitTicks(x, panel)));
  const below = 16 + LINE * names + ticks;
  const stacked = columns === 1 && block.same_x && block.wide;
  const gapY = (stacked ? 8 + ticks : below) + titles + 12;
  const down = rows * (block.height + gapY) - gapY;

  xs.forEach((x, index) => {
    if (block.same_y) ys[index].title = index % columns ? undefined : structuredClone(block.layout.yaxis.title);
    if (stacked && index < block.panels - 1) x.title = undefined;
  });
  wrapAll(titlesOf(ys), block.height + 30);
  // Plotly's gap is a share of one panel with its gap.
  Object.assign(layout.grid, { rows, columns, xgap: gapX / (panel + gapX), ygap: gapY / (block.height + gapY) });
  const margin = { l: left, r: 14, t: heading + wrapLegend(data, width) + titles + 2, b: below };
  const height = margin.t + down + below;
  const legend = { x: (4 - left) / across, y: 1 + titles / down, maxheight: height };
  return { data, layout: { ...layout, width, height, margin, legend, template: store.data.template } };
}

// With its title, its setting and its caption, and the same on any screen.
function standalone(block) {
  const width = STANDALONE_WIDTH;
  const title = wrapped(literal(block.title), (width - 16) / 1.35);
  // Another program may show the file in a wider font.
  const notes = wrapped(literal(`${block.setting} ${block.caption}`.trim()), (width - 16) / 1.08);
  const muted = getComputedStyle(document.body).getPropertyValue("--muted");
  const lines = [
    ...title.map((line) => `<b><span style="font-size:14px">${line}</span></b>`),
    ...notes.map((line) => `<span style="color:${muted}">${line}</span>`),
  ];
  const figure = fitted(block, width, 14 + LINE * lines.length);
  const place = { x: 8 / width, xanchor: "left", y: 1, yanchor: "top", pad: { t: 20 } };
  figure.layout.title = { text: lines.join("<br>"), font: { size: 12 }, ...place };
  return figure;
}

// Shows a figure that Python built, as the reader has zoomed it and without the series that the reader has hidden.

// The milliseconds after which a click is surely not the first half of a double-click.
const DOUBLE_CLICK = 400;
const PLOT_CONFIG = { displayModeBar: false, showTips: false, doubleClick: false };
// By key, the factor by which it widens the ranges, and the [right, up] by which it moves them.
const ZOOMS = { "+": 0.5, "=": 0.5, "-": 2 };
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowDown: [0, -1], ArrowUp: [0, 1] };
const POINT_KEYS = "← and → go through the points, and Enter opens one.";
const ZOOM_KEYS = "+ and − zoom, Shift and an arrow pans, and 0 goes back.";

// The points that open a condition, in the keyboard's order: series by series, but a map's tiles as one reads,
// row by row from the top. A point's `key` stays the same when new results arrive.
function linkedPoints(data) {
  const points = data.flatMap((trace, curveNumber) => {
    const ids = trace.hovertext && trace.customdata ? trace.customdata : [];
    return ids.map((id, pointNumber) => (
      { id, curveNumber, pointNumber, trace, key: `${id} ${trace.xaxis} ${trace.legendgroup}` }));
  });
  if (!points.every(({ trace }) => trace.base)) return points;
  const place = ({ trace, pointNumber }) => [Number(trace.xaxis.slice(1)), -trace.base[pointNumber], trace.x[pointNumber]];
  return points.sort((a, b) => place(a).map((part, index) => part - place(b)[index]).find(Boolean) ?? 0);
}

const pointText = ({ trace, pointNumber }) => plainText(trace.hovertext[pointNumber].replaceAll(/ ?<br>/g, (end) => (end[0] === " " ? " " : ". ")));

// Returns a plot's block without its fitted curves, or with them in place of the lines that join the points.
// `Plot.with_curves` does the same in Python.
function withCurves(block, wanted) {
  if (wanted) {
    const data = block.data.map((trace) => (trace.meta === "under a curve" ? { ...trace, mode: "markers" } : trace));
    return { ...block, data, caption: `${block.caption} ${block.about_curves}` };
  }
  // Where a curve had the series' entry in the legend, the points take it over.
  const entries = new Set(block.data.filter((t) => t.meta === "curve" && t.showlegend).map((t) => t.legendgroup));
  const data = block.data.filter((trace) => trace.meta !== "curve").map((trace) =>
    (trace.meta === "under a curve" && entries.delete(trace.legendgroup) ? { ...trace, showlegend: true } : trace));
  return { ...block, data };
}

// Returns the zoom that shows the same values on an axis that new results have changed from `old` to `now`.
// Plotly gives the range of a logarithmic axis in powers of ten.
function carriedOver(zoom, old, now) {
  if (!zoom.range || !old || !now) return zoom;
  const hasCategories = (axis) => axis.range?.[0] === -0.5;
  if (hasCategories(old) !== hasCategories(now)) return {};
  if ((old.type === "log") === (now.type === "log")) return zoom;
  if (old.type === "log") return { ...zoom, range: zoom.range.map((power) => 10 ** power) };
  const [low, high] = zoom.range;
  if (high <= 0) return {};
  // An end that is null follows the data, as it must where the range reached 0.
  return low > 0 ? { ...zoom, range: [low, high].map(Math.log10) } : { range: [null, Math.log10(high)], autorange: "min" };
}

class PlotCard {
  constructor() {
    this.title = element("h3");
    this.caption = element("figcaption");
    this.keys = element("p", { class: "keys", "aria-hidden": "true" });
    this.spoken = element("p", { class: "unseen", "aria-live": "polite" });
    this.plot = element("div", { class: "plot", role: "group", tabindex: 0, onkeydown: (event) => this.press(event) });
    this.plot.addEventListener("blur", () => this.plot.data && Plotly.Fx.unhover(this.plot));
    this.plot.addEventListener("pointerdown", (event) => (this.isTouched = event.pointerType === "touch"), true);
    this.tapped = element("p", { class: "tapped", hidden: "" });
    this.button = element("button", { type: "button", onclick: () => this.download() }, "SVG");
    const chooseCurves = () => route.choose({ curves: this.curves.checked ? "on" : null });
    this.curves = element("input", { type: "checkbox", onchange: chooseCurves });
    const curves = element("label", {}, this.curves, "Fitted curves");
    const head = element("div", { class: "card-head" }, this.title, curves, this.button);
    this.node = element("figure", {}, head, this.plot, this.keys, this.tapped, this.caption, this.spoken);
    // The hidden series, by `legendgroup`. The indices of their traces would change as a run goes on.
    this.hidden = new Set();
    // The ranges that the reader has set, by the name of the axis.
    this.zoom = {};
    // The `key` of the point that the reader last clicked on or stepped to.
    this.cursor = null;
  }

  // The zoom lasts as long as the choices that lead to the plot.
  update(stored, choices) {
    const hasCurves = stored.data.some((trace) => trace.meta === "curve");
    this.curves.parentNode.hidden = !hasCurves;
    this.curves.checked = choices.get("curves") === "on";
    const block = withCurves(stored, hasCurves && this.curves.checked);
    const source = JSON.stringify(block);
    if (source === this.source) return;
    if (block.path !== this.block?.path) Object.assign(this, { zoom: {}, cursor: null });
    for (const [name, zoom] of Object.entries(this.zoom)) {
      this.zoom[name] = carriedOver(zoom, this.block.layout[name], block.layout[name]);
    }
    Object.assign(this, { block, source, width: null });
    this.node.className = block.wide || block.panels > 1 ? "card" : "card narrow";
    this.node.dataset.name = block.name;
    this.tapped.hidden = true;
    setText(this.title, block.title);
    setText(this.caption, `${block.caption} ${block.hint}`.trim());
    this.button.setAttribute("aria-label", `Download ${block.title} as SVG`);
    this.points = linkedPoints(block.data);
    const help = [this.points.length && POINT_KEYS, this.axes().length && ZOOM_KEYS];
    setText(this.keys, help.filter(Boolean).join(" "));
    this.plot.setAttribute("aria-label", `${block.title}. ${this.keys.textContent}`);
  }

  // The names of the axes that can be zoomed.
  axes() {
    return Object.keys(this.block.layout).filter((name) => /^[xy]axis/.test(name) && !this.block.layout[name].fixedrange);
  }

  // The block, with ticks that suit the reader's zoom.
  withTicks() {
    const layout = { ...this.block.layout };
    for (const name of this.axes().filter((axis) => this.zoom[axis]?.range)) {
      layout[name] = withTicksFor(layout[name], this.zoom[name].range, layout.meta?.rulers[name]);
    }
    return { ...this.block, layout };
  }

  // Applies the reader's zoom and hidden series to a figure.
  withReaderState({ data, layout }) {
    for (const trace of data) if (this.hidden.has(trace.legendgroup)) trace.visible = "legendonly";
    for (const name of this.axes()) Object.assign(layout[name], structuredClone(this.zoom[name]));
    return { data, layout };
  }

  async draw(anew = false) {
    const width = this.plot.clientWidth;
    if (!width || (width === this.width && !anew)) return;
    const first = !this.plot.data;
    this.width = width;
    const { data, layout } = this.withReaderState(fitted(this.withTicks(), width));
    // On a touch screen, a drag must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    const shrinks = !first && layout.margin.t < this.plot.layout.margin.t;
    const focused = this.plot.contains(document.activeElement) && document.activeElement.dataset.series;
    await Plotly.react(this.plot, withPointing(this.block, data), layout, PLOT_CONFIG);
    // Plotly places a legend that has lost rows by the margin that it needed before.
    if (shrinks && this.plot.data) await Plotly.redraw(this.plot);
    if (!this.plot.data) return;
    if (first) this.listen();
    this.makeLegendOperable(focused);
  }

  listen() {
    const target = (event) => event.points[0]?.customdata;
    this.plot.on("plotly_click", (event) => {
      if (!target(event)) return;
      const { curveNumber, pointNumber } = event.points[0];
      this.cursor = this.points.find((p) => p.curveNumber === curveNumber && p.pointNumber === pointNumber)?.key;
      this.plot.focus({ preventScroll: true });
      if (this.isTouched) this.showDetails();
      else this.open(target(event));
    });
    this.plot.on("plotly_hover", (event) => this.plot.classList.toggle("pointing", Boolean(target(event))));
    this.plot.on("plotly_unhover", () => this.plot.classList.remove("pointing"));
    // The reset waits until plotly has finished handling the click.
    this.plot.on("plotly_doubleclick", () => setTimeout(() => this.reset()));
    this.plot.on("plotly_relayout", (changes) => {
      const moved = this.axes().filter((name) => Object.keys(changes).some((key) => key.startsWith(`${name}.range`)));
      for (const name of moved) this.zoom[name] = { range: [...this.plot.layout[name].range], autorange: false };
      if (moved.length) setTimeout(() => this.draw(true)); // The new ranges need new ticks.
    });
    this.plot.on("plotly_restyle", () => {
      for (const { legendgroup, visible } of this.plot.data.filter((trace) => trace.showlegend)) {
        this.hidden[visible === "legendonly" ? "add" : "delete"](legendgroup);
      }
      this.makeLegendOperable();
    });
  }

  // In a zoomed plot, a click on a point may begin the double-click that undoes the zoom, so it waits.
  open(condition) {
    const go = () => (location.hash = route.toCondition(condition));
    clearTimeout(this.opening);
    if (Object.keys(this.zoom).length) this.opening = setTimeout(go, DOUBLE_CLICK);
    else go();
  }

  // A finger cannot hover, so a tap shows what the pointer would, with a link to the condition.
  showDetails() {
    const point = this.point();
    this.tapped.replaceChildren(`${pointText(point)}. `, route.link(route.toCondition(point.id), "Open this condition"));
    this.tapped.hidden = false;
    this.tapped.scrollIntoView({ block: "nearest" });
  }

  // Makes each entry of the legend a button for the keyboard.
  makeLegendOperable(focused) {
    const names = new Map(this.plot.data.filter((t) => t.showlegend).map((t) => [t.name, t.legendgroup]));
    for (const entry of this.plot.querySelectorAll(".legend .traces")) {
      const series = names.get(entry.querySelector(".legendtext").dataset.unformatted);
      Object.assign(entry, { tabIndex: 0, role: "button", ariaPressed: String(!this.hidden.has(series)) });
      entry.dataset.series = series;
      if (series === focused) entry.focus({ preventScroll: true });
    }
  }

  press(event) {
    if (event.altKey || event.metaKey || event.ctrlKey || !this.plot.data) return;
    const { key } = event;
    const arrow = ARROWS[key];
    const { series } = event.target.dataset; // Only an entry of the legend has this.
    if (series !== undefined && (key === "Enter" || key === " ")) this.toggle(series);
    else if (key === "Enter" && this.point()) location.hash = route.toCondition(this.point().id);
    else if (key in ZOOMS) this.move(ZOOMS[key], [0, 0]);
    else if (key === "0") this.reset();
    else if (arrow && event.shiftKey) this.move(1, arrow);
    else if (arrow?.[0]) this.step(arrow[0]);
    else return;
    event.preventDefault();
  }

  toggle(series) {
    if (!this.hidden.delete(series)) this.hidden.add(series);
    this.draw(true);
  }

  // The point at the cursor, unless its series is hidden.
  point() {
    return this.points.find((point) => point.key === this.cursor && !this.hidden.has(point.trace.legendgroup));
  }

  // Moves the cursor to the next point (1) or the previous one (-1), and reads it out for a screen reader.
  step(by) {
    const points = this.points.filter((point) => !this.hidden.has(point.trace.legendgroup));
    if (!points.length) return;
    const from = points.indexOf(this.point());
    const { curveNumber, pointNumber, trace, key } = points.at(from < 0 ? Math.min(by, 0) : (from + by) % points.length);
    this.cursor = key;
    Plotly.Fx.hover(this.plot, [{ curveNumber, pointNumber }], trace.xaxis + trace.yaxis);
    setText(this.spoken, pointText({ trace, pointNumber }));
  }

  // The centre of a zoom, from 0 to 1 along the axis "x" or "y": the current point, or else the middle.
  pivot(letter) {
    const point = this.point();
    if (!point) return 0.5;
    const { type, range: [low, high] } = this.plot.layout[point.trace[`${letter}axis`].replace(letter, `${letter}axis`)];
    const value = point.trace[letter][point.pointNumber];
    const share = ((type === "log" ? Math.log10(value) : value) - low) / (high - low);
    return share >= 0 && share <= 1 ? share : 0.5;
  }

  // Widens every range by the factor `times`, and shifts it right and up by so many quarters of itself.
  move(times, [right, up]) {
    for (const name of this.axes()) {
      const [low, high] = this.plot.layout[name].range;
      const start = low + (high - low) * (this.pivot(name[0]) * (1 - times) + (name[0] === "x" ? right : up) / 4);
      this.zoom[name] = { range: [start, start + (high - low) * times], autorange: false };
    }
    this.draw(true);
  }

  // Returns to the ranges that the plot opened with. If it has those already, it zooms out to all its data.
  reset() {
    clearTimeout(this.opening);
    const everything = this.axes().map((name) => [name, { autorange: true }]);
    this.zoom = Object.fromEntries(Object.keys(this.zoom).length ? [] : everything);
    this.draw(true);
  }

  async download() {
    const data = this.block.data.filter((trace) => !this.hidden.has(trace.legendgroup));
    // Plotly leaves out a panel without traces.
    const blanks = this.block.data.map(({ xaxis, yaxis }) => ({ xaxis, yaxis, x: [], y: [], showlegend: false }));
    const figure = this.withReaderState(standalone({ ...this.withTicks(), data: [...data, ...blanks] }));
    const { width, height } = figure.layout;
    const url = await Plotly.toImage(figure, { format: "svg", width, height });
    const svg = decodeURIComponent(url.slice(url.indexOf(",") + 1));
    save(`${store.data.title}-${this.block.name}.svg`, svg, "image/svg+xml");
  }

  discard() {
    Plotly.purge(this.plot);
  }
}

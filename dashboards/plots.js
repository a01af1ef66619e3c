// Shows a figure that Python built. Only its sizes are decided here, from the width that it gets.

const NARROWEST_PANEL = 250;
const PLOT_CONFIG = { displayModeBar: false, showTips: false, doubleClick: "reset+autosize" };

function textWidth(text, weight = "normal") {
  const ruler = (textWidth.ruler ??= document.createElement("canvas").getContext("2d"));
  ruler.font = `${weight} 12px ${store.data.template.layout.font.family}`;
  return ruler.measureText(text).width;
}

// Plotly never wraps a panel's title. Returns the height of the tallest.
function wrapTitles(annotations, width) {
  let most = 0;
  for (const annotation of annotations) {
    const lines = [];
    for (const part of annotation.text.split(/(?<=[,:·]) /)) {
      const joined = `${lines.at(-1)} ${part}`;
      if (lines.length && textWidth(joined.replace(/<\/?b>/g, ""), "bold") <= width) lines[lines.length - 1] = joined;
      else lines.push(part);
    }
    annotation.text = lines.join("<br>");
    most = Math.max(most, lines.length);
  }
  return most ? 6 + 16 * most : 4;
}

// Plotly wraps a legend by itself, but takes the room from the panels unless the margin allows for it.
function legendHeight(block, width) {
  const sizes = block.data.filter((trace) => trace.showlegend).map((trace) => textWidth(trace.name) + 45);
  if (!sizes.length) return 0;
  if (sizes.reduce((sum, size) => sum + size) <= width - 10) return 29;
  const across = Math.max(1, Math.floor((width - 10) / Math.max(...sizes)));
  return 10 + 19 * Math.min(Math.ceil(sizes.length / across), 10);
}

// Level labels cannot tilt to make room, so a narrow panel shows fewer of them.
function thinTicks(axis, width) {
  if (axis.tickangle !== 0 || !axis.tickvals) return;
  const stride = Math.ceil((axis.tickvals.length * 38) / width);
  for (const name of ["tickvals", "ticktext"]) axis[name] = axis[name].filter((_, index) => index % stride === 0);
}

function fitted(block, width) {
  const layout = structuredClone(block.layout);
  const columns = Math.max(1, Math.min(layout.grid.columns, Math.floor((width - 20) / (NARROWEST_PANEL + 50))));
  const rows = Math.ceil(block.panels / columns);
  const titles = wrapTitles(layout.annotations, (width - 20) / columns - 65);
  const below = layout.xaxis.ticktext?.[0]?.includes("<br>") ? 62 : 46;
  const stacked = columns === 1 && block.same_x && block.wide;
  const [gapX, gapY] = [block.same_y ? 58 : 84, (stacked ? 24 : below) + titles + 12];
  const margin = { l: 62, r: 10, t: legendHeight(block, width) + titles + 4, b: below };
  const inner = { x: width - margin.l - margin.r, y: rows * block.height + (rows - 1) * gapY };
  // Plotly's gap is a share of one panel with its gap.
  const gaps = { xgap: (gapX * columns) / (inner.x + gapX), ygap: gapY / (block.height + gapY) };
  Object.assign(layout.grid, { rows, columns }, gaps);
  for (let index = 0; index < block.panels; index++) {
    const [x, y] = ["xaxis", "yaxis"].map((name) => layout[name + (index ? index + 1 : "")]);
    thinTicks(x, inner.x / columns);
    if (block.same_y) y.title = index % columns ? undefined : structuredClone(block.layout.yaxis.title);
    if (stacked && index < block.panels - 1) x.title = undefined;
  }
  layout.legend = { x: (4 - margin.l) / inner.x, y: 1 + (titles + 2) / inner.y };
  return Object.assign(layout, { width, height: inner.y + margin.t + margin.b, margin, template: store.data.template });
}

class PlotCard {
  constructor() {
    this.title = element("h3");
    this.caption = element("figcaption");
    this.spoken = element("p", { class: "unseen", "aria-live": "polite" });
    this.plot = element("div", { class: "plot", role: "group", onkeydown: (event) => this.press(event) });
    this.plot.addEventListener("blur", () => this.plot.data && Plotly.Fx.unhover(this.plot));
    this.button = element("button", { type: "button", onclick: () => this.download() }, "SVG");
    const head = element("div", { class: "card-head" }, this.title, this.button);
    this.node = element("figure", {}, head, this.plot, this.caption, this.spoken);
    this.cursor = -1;
  }

  update(block) {
    const source = JSON.stringify(block);
    if (source === this.source) return;
    Object.assign(this, { block, source, width: null });
    this.node.className = block.wide || block.panels > 1 ? "card" : "card narrow";
    this.node.dataset.name = block.name;
    setText(this.title, block.title);
    setText(this.caption, block.caption);
    this.button.setAttribute("aria-label", `Download ${block.title} as SVG`);
    this.points = block.data.flatMap((trace, curveNumber) =>
      (trace.hovertext && trace.customdata ? trace.customdata : []).map((id, pointNumber) => (
        { id, curveNumber, pointNumber, trace })));
    const keys = this.points.length ? ". Arrow keys go through the points, and Enter opens one" : "";
    this.plot.setAttribute("aria-label", block.title + keys);
    this.plot.tabIndex = this.points.length ? 0 : -1;
  }

  // The reader's zoom and hidden series last as long as `revision` stays the same.
  async draw(revision) {
    const width = this.plot.clientWidth;
    if (!width || width === this.width) return;
    const first = !this.plot.data;
    this.width = width;
    const layout = { ...fitted(this.block, width), uirevision: revision };
    // On a touch screen, a drag must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    const shrinks = !first && layout.margin.t < this.plot.layout.margin.t;
    await Plotly.react(this.plot, structuredClone(this.block.data), layout, PLOT_CONFIG);
    // Plotly places a legend that has lost rows by the margin that it needed before.
    if (shrinks && this.plot.data) await Plotly.redraw(this.plot);
    if (!first || !this.plot.data) return;
    const target = (event) => event.points[0]?.customdata;
    this.plot.on("plotly_click", (event) => target(event) && (location.hash = route.toCondition(target(event))));
    this.plot.on("plotly_hover", (event) => this.plot.classList.toggle("pointing", Boolean(target(event))));
    this.plot.on("plotly_unhover", () => this.plot.classList.remove("pointing"));
  }

  press(event) {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
    if (event.key === "Enter" && this.points[this.cursor]) {
      location.hash = route.toCondition(this.points[this.cursor].id);
    } else if (step && this.points.length && !event.altKey && !event.metaKey) {
      event.preventDefault();
      this.cursor = (Math.max(this.cursor, -Math.sign(step + 1)) + step + this.points.length) % this.points.length;
      const { curveNumber, pointNumber, trace } = this.points[this.cursor];
      Plotly.Fx.hover(this.plot, [{ curveNumber, pointNumber }], trace.xaxis + trace.yaxis);
      const label = trace.hovertext[pointNumber].replaceAll("<br>", ". ");
      setText(this.spoken, new DOMParser().parseFromString(label, "text/html").body.textContent);
    }
  }

  async download() {
    const { width, height } = this.plot.layout;
    const url = await Plotly.toImage(this.plot, { format: "svg", width, height });
    const svg = decodeURIComponent(url.slice(url.indexOf(",") + 1));
    save(`${store.data.title}-${this.block.name}.svg`, svg, "image/svg+xml");
  }

  discard() {
    Plotly.purge(this.plot);
  }
}

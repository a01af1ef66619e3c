// Lets the reader point at a plot of filled areas against time, such as a kymograph.
//
// Plotly can name the area under the pointer, but not the time there. So the page lays an invisible heat map over
// the areas, whose text has both. It is built here because it is ten times the size of their outlines.

const POINTING_ROWS = 600;

// The heights at which an outline crosses the vertical line at `x`, from the lowest. Each pair encloses the area.
function crossings(trace, x) {
  const heights = [];
  let first = 0; // A null ends each polygon, whose last corner joins its first.
  trace.x.forEach((from, corner) => {
    if (from === null) return (first = corner + 1);
    const next = (trace.x[corner + 1] ?? null) === null ? first : corner + 1;
    const to = trace.x[next];
    if (from < x === to < x) return;
    heights.push(trace.y[corner] + ((trace.y[next] - trace.y[corner]) * (x - from)) / (to - from));
  });
  return heights.sort((a, b) => a - b);
}

// Returns the traces to draw for a plot's block: `data` itself, unless the block has `moments`.
function withPointing({ moments, layout }, data) {
  if (!moments.length) return data;
  const areas = data.filter((trace) => trace.hoveron === "fills");
  const [bottom, top] = layout.yaxis.range;
  const dy = (top - bottom) / POINTING_ROWS;
  const rowAt = (y) => Math.max(0, Math.round((y - bottom) / dy));
  // A column reaches from one moment to the next, since a cell keeps its state for that long.
  const columns = moments.slice(0, -1).map(([start, time], index) => {
    const column = Array(POINTING_ROWS).fill(time);
    for (const area of areas) {
      const heights = crossings(area, (start + moments[index + 1][0]) / 2);
      for (let i = 0; i < heights.length; i += 2) {
        column.fill(`${time}<br>${area.text}`, rowAt(heights[i]), rowAt(heights[i + 1]));
      }
    }
    return column;
  });
  const text = Array.from({ length: POINTING_ROWS }, (_, row) => columns.map((column) => column[row]));
  const grid = { x: moments.map(([x]) => x), y0: bottom + dy / 2, dy, z: text.map((row) => row.map(() => 0)) };
  for (const area of areas) area.hoverinfo = "skip";
  return [...data, { type: "heatmap", ...grid, text, hoverinfo: "text", opacity: 0, showscale: false }];
}

// Ticks for an axis that the reader has zoomed. Those that Python chose suit only the whole range.

// Up to seven ticks at multiples of 1, 2 or 5 times a power of ten, as `round_places` in drawing/axes.py.
function roundPlaces(low, high) {
  const size = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = size * [1, 2, 5, 10].find((times) => (high - low) / (size * times) <= 6.001);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

// Ticks for a logarithmic axis: powers of ten, or with 2 and 5 between them, or else evenly spaced values.
function logarithmicPlaces(low, high) {
  const first = Math.floor(Math.log10(low));
  const powers = Array.from({ length: Math.ceil(Math.log10(high)) - first + 1 }, (_, index) => 10 ** (first + index));
  const within = (places) => places.filter((place) => low <= place && place <= high);
  const candidates = [within(powers), within(powers.flatMap((power) => [power, 2 * power, 5 * power]))];
  return candidates.find((places) => places.length >= 3) ?? roundPlaces(low, high);
}

const tickNumber = (value, digits = 12) => String(Number(value.toPrecision(digits))).replace("-", "−").replace("e+", "e");

// The values with the fewest digits, from three up, that show their distances truly.
function secondUnitTexts(values) {
  const gap = Math.min(...values.slice(1).map((value, index) => (value - values[index]) / Math.abs(value || 1)));
  const digits = Math.min(12, Math.max(3, 1 - Math.floor(Math.log10(gap))));
  return values.map((value) => tickNumber(value, digits));
}

// Returns the axis with ticks for this range. `ruler` is its `Ruler` from drawing/plot.py, if it has one.
function withTicksFor(axis, range, ruler) {
  const { dtick, tickvals, ticktext, tickmode, ...automatic } = axis;
  // Labels without a ruler are names, which stay where they are. Plain numbers are left to plotly.
  if (!ruler) return ticktext ? axis : automatic;

  const [low, high] = range.map((end) => (axis.type === "log" ? 10 ** end : end));
  const [from, to] = [Math.max(low, ruler.to_scale?.[0] ?? low), Math.min(high, ruler.to_scale?.[1] ?? high)];
  const choose = axis.type === "log" ? logarithmicPlaces : roundPlaces;
  const values = from < to ? choose(from / ruler.unit, to / ruler.unit) : [];
  const places = values.map((value) => value * ruler.unit);
  let texts = values.map((value) => tickNumber(value));
  if (ruler.second_unit) {
    const seconds = secondUnitTexts(places.map((place) => place / ruler.second_unit));
    texts = texts.map((text, index) => `${text}<br><span style="color:${mutedColour()}">${seconds[index]}</span>`);
  }
  // The values beyond a break of the axis keep their own ticks, which are in italics.
  const apart = [...ticktext.keys()].filter((index) => ticktext[index].startsWith("<i>"));
  return {
    ...axis,
    tickvals: [...places, ...apart.map((index) => tickvals[index])],
    ticktext: [...texts, ...apart.map((index) => ticktext[index])],
  };
}

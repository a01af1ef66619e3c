"""Spacing histograms as panels: as counted, beside a measured histogram, or scaled by their mean.

The lengths of filaments are drawn in the same way.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

from optistudy.dashboard.catalog import CatalogEntry, SeriesMember
from optistudy.dashboard.drawing.marks import key, pen, scatter
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import MUTED, faded, shade
from optistudy.dashboard.drawing.text import literal
from optistudy.errors import InputError
from optistudy.model import FILAMENT_LENGTHS

Counts = Sequence[tuple[int, int]]
"""Each spacing with the number of times that it was counted, in rising order of spacing."""
_FEW_BINS = 70
"""A panel is easy to read with this many bins. If one has more, the plot's lines have no markers."""
_MOST_BINS = 1000
_GREY = faded(MUTED, 0.45)
_COVERED = 0.99
"""The share of a histogram that its panel must show. The tail of `random` is too long to show whole."""


@dataclass(frozen=True)
class Overlay:
    """A measured spacing histogram, to be laid over the simulated ones."""

    name: str
    spacing: Sequence[int]
    share: Sequence[float]
    """The share of the intervals that have each spacing."""
    n: int | None = None
    """The number of intervals that were counted, if it is known."""
    open_from: int | None = None
    """The last bin holds this spacing and all longer ones."""
    no_adjacent: bool = False
    """Whether the laboratory left out spacings of 0."""
    ranking: Sequence[str] = ()
    """Condition ids, with the closest to this histogram first."""
    finding: str = ""
    """What the ranking shows, with its caveats. Without it, the page only names the closest condition."""

    @staticmethod
    def of(fields: Mapping[str, Any]) -> "Overlay":
        """Checks and converts an item of the argument `measured` of `dashboard`."""
        try:
            spacing, share = list(map(int, fields["spacing"])), list(map(float, fields["share"]))
            name = str(fields["name"])
        except (KeyError, TypeError, ValueError):
            raise InputError(
                "a measured series is a dict with a name, and the lists of numbers `spacing` and `share`"
            ) from None
        if not spacing or len(spacing) != len(share) or not all(0 <= value <= 1 for value in share):
            raise InputError(f"the measured series {name!r} needs one share, from 0 to 1, for each spacing")
        n, open_from = (None if fields.get(k) is None else int(fields[k]) for k in ("n", "open_from"))
        no_adjacent, ranking = bool(fields.get("no_adjacent")), fields.get("ranking") or ()
        return Overlay(
            name, spacing, share, n, open_from, no_adjacent, ranking, str(fields.get("finding", ""))
        )

    @property
    def caption(self) -> str:
        notes = [f"Grey bars are {self.name}" + (f", {self.n:,} spacings." if self.n else ".")]
        if self.no_adjacent:
            notes.append("As in the measurement, spacings of 0 are left out.")
        if self.open_from is not None:
            notes.append(f"The last bin holds {self.open_from} and more.")
        return " ".join(notes)


def total(entry: CatalogEntry) -> int:
    """The number of spacings in a finished condition's histogram."""
    return sum(number for _, number in entry.result.histogram)


def of_condition(entry: CatalogEntry) -> Plot:
    caption = f"Of {total(entry):,} spacings, counted every 6 h of each replicate's measured window."
    return Plot(
        "spacing", "Heterocyst spacing", panels([("", entry.members[:1])], bars=True), caption, height=200
    )


def panels(
    groups: Iterable[tuple[str, list[SeriesMember]]], measured: Overlay | None = None, bars: bool = False
) -> list[Panel]:
    """A panel for each title and its members, with a line for each member's histogram.

    Grey bars show `measured`. With `bars`, each panel's first member has bars too. All panels have one bin
    width, since wider bins would lower a peak, and so suggest a trend from panel to panel.
    """
    titled = [
        (title, {member: _shares(member.entry.result.histogram, measured) for member in members})
        for title, members in groups
    ]
    spans = [_span(simulated.values(), measured) for _, simulated in titled]
    width = _common_width([span.last for span in spans])
    mode = "lines+markers" if max(span.last for span in spans) <= _FEW_BINS * width else "lines"
    return [
        _panel(title, simulated, replace(span, width=width), measured, bars, mode)
        for (title, simulated), span in zip(titled, spans, strict=True)
    ]


def filament_lengths(members: list[SeriesMember]) -> list[Plot]:
    """A plot with a line for each member whose ring is broken, if there is any."""
    counts = {member: member.entry.result.other_histograms.get(FILAMENT_LENGTHS) for member in members}
    if not (simulated := {member: _shares(lengths) for member, lengths in counts.items() if lengths}):
        return []
    last = _span(simulated.values(), None).last
    bins = _Bins(1, last, _common_width([last]))
    panel = _panel("", simulated, bins, None, False, "lines+markers", "length")
    caption = "Filaments by their number of cells, counted every 6 h of each replicate's measured window."
    return [Plot("filament-lengths", "Lengths of the filaments", [panel], caption, height=220)]


def _panel(
    title: str,
    simulated: Mapping[SeriesMember, dict[int, float]],
    bins: "_Bins",
    measured: Overlay | None,
    bars: bool,
    mode: str,
    counted: str = "spacing",
) -> Panel:
    hover = counted + " %{x}: %{y:.3f}"
    bar = {"type": "bar", "hovertemplate": hover + "<extra></extra>"}
    traces: list[Trace] = []
    if measured:
        x, y = bins.heights(zip(measured.spacing, measured.share, strict=True))
        traces.append(bar | {"x": x, "y": y, "name": literal(measured.name), "marker": {"color": _GREY}})
    for index, (member, shares) in enumerate(simulated.items()):
        x, y = bins.heights(shares.items())
        if bars and index == 0:
            traces.append(bar | {"x": x, "y": y, "marker": {"color": member.style.colour}})
        else:
            stroke = pen(member.style.colour, 1.5, dash=member.style.dash)
            look = {"name": literal(member.line), "line": stroke, "mode": mode}
            traces.append(_line(member, x, y, hover) | look)
    y_title = f"Share of {counted}s" if bins.width == 1 else f"Share per cell, in bins of {bins.width} cells"
    return Panel(title, axis(f"{counted.capitalize()} (cells)"), axis(y_title, rangemode="tozero"), traces)


def collapse(title: str, curves: list[tuple[str, list[SeriesMember]]], line: str | None = None) -> Panel:
    """One series' histograms, each scaled by its mean, from dark to light. `curves` has each setting's name.

    `line` picks the series. Several such panels then share a legend, so its keys are grey.
    """
    traces = []
    for index, (name, members) in enumerate(curves):
        member = next((member for member in members if line in (None, member.line)), None)
        shares = _shares(member.entry.result.histogram) if member else {}
        mean = math.fsum(spacing * share for spacing, share in shares.items())
        if member is None or not mean:
            continue
        x, y = _Bins(0, math.ceil(3 * mean), width=2 * max(1, round(mean / 16))).heights(shares.items())
        x, y = [short(middle / mean, 4) for middle in x], [short(share * mean, 4) for share in y]
        colour, grey = (shade(base, index, len(curves)) for base in (member.style.colour, "#808893"))
        hover = literal(name) + "<br>%{x:.2f}: %{y:.2f}"
        traces.append(_line(member, x, y, hover) | {"legendgroup": literal(name), "line": pen(colour, 1.5)})
        traces.append(key(name, line=pen(colour if line is None else grey, 3)))
    spacing = axis("Spacing / mean spacing", range=[0, 3])
    return Panel(title, spacing, axis("Density", rangemode="tozero"), traces)


def _shares(histogram: Counts, measured: Overlay | None = None) -> dict[int, float]:
    """The share of each spacing, counted by the same conventions as `measured`."""
    open_from = measured.open_from if measured else None
    counts: Counter[int] = Counter()
    for spacing, number in histogram:
        if spacing or not (measured and measured.no_adjacent):
            counts[spacing if open_from is None else min(spacing, open_from)] += number
    whole = counts.total()
    return {spacing: number / whole for spacing, number in counts.items() if number}


@dataclass(frozen=True)
class _Bins:
    """Bins of `width` spacings each, which cover the spacings from `first` to `last`."""

    first: int
    last: int
    width: int

    def heights(self, shares: Iterable[tuple[int, float]]) -> tuple[list[float], list[float]]:
        """The middle of each bin, and the mean share of the spacings in it."""
        sums = [0.0] * ((self.last - self.first) // self.width + 1)
        for spacing, share in shares:
            if 0 <= (index := (spacing - self.first) // self.width) < len(sums):
                sums[index] += share
        middles = [self.first + index * self.width + (self.width - 1) / 2 for index in range(len(sums))]
        return middles, [short(share / self.width, 4) for share in sums]


def _span(simulated: Iterable[dict[int, float]], measured: Overlay | None) -> _Bins:
    """Bins of width 1 that show all of the measured histogram, and nearly all of each simulated one."""
    first = 1 if measured and measured.no_adjacent else 0
    last = max(10, *(_reach(shares) + 2 for shares in simulated), *(measured.spacing if measured else ()))
    if measured and measured.open_from is not None:
        last = max(measured.open_from, first)
    return _Bins(first, last, 1)


def _common_width(lasts: list[int]) -> int:
    """The bin width for panels that end at these spacings. The shortest panel must keep its detail."""
    needed = max(min(lasts) / _FEW_BINS, max(lasts) / _MOST_BINS)
    # Even spacings are commoner than odd ones, so wide bins of an odd width would show a false ripple.
    return 1 if needed <= 1 else 2 * math.ceil(needed / 2)


def _reach(shares: dict[int, float]) -> int:
    """The spacing at which the cumulative share reaches `_COVERED`."""
    cumulative = zip(shares, accumulate(shares.values()), strict=True)
    return next((spacing for spacing, share in cumulative if share >= _COVERED), 0)


def _line(member: SeriesMember, x: list[float], y: list[float], hover: str) -> Trace:
    marker = {"symbol": member.style.marker, "size": 4}
    return scatter(x, y, "lines+markers", hover, marker=marker, customdata=[member.entry.id] * len(x))

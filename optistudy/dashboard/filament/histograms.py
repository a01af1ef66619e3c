"""Spacing histograms as panels: as counted, beside a measurement, or scaled by their mean."""

import math
from collections import Counter
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from optistudy.dashboard.catalog import CatalogEntry, SeriesMember
from optistudy.dashboard.drawing.marks import key, pen, scatter
from optistudy.dashboard.drawing.plot import Panel, Trace, axis, short
from optistudy.dashboard.drawing.style import MUTED, faded, shade
from optistudy.dashboard.drawing.text import literal
from optistudy.dashboard.filament.overlay import Overlay

_MOST_BINS = 70
_GREY = faded(MUTED, 0.45)
_SHOWN = 0.99
"""The share of a histogram that its panel must show: the tail of `random` is very long."""


def total(entry: CatalogEntry) -> int:
    return sum(number for _, number in entry.result.histogram)


def shares(entry: CatalogEntry, measured: Overlay | None = None) -> dict[int, float]:
    """By spacing, in rising order, and counted as the laboratory counted."""
    counts: Counter[int] = Counter()
    for spacing, number in entry.result.histogram:
        if spacing or not (measured and measured.no_adjacent):
            last = measured.open_from if measured else None
            counts[spacing if last is None else min(spacing, last)] += number
    whole = counts.total()
    return {spacing: number / whole for spacing, number in counts.items() if number}


def _reach(found: dict[int, float]) -> int:
    covered = zip(found, accumulate(found.values()), strict=True)
    return next((spacing for spacing, share in covered if share >= _SHOWN), 0)


def _binned(
    found: Iterable[tuple[int, float]], first: int, last: int, width: int
) -> tuple[list[float], list[float]]:
    """The mean share of a spacing in each bin."""
    sums = [0.0] * ((last - first) // width + 1)
    for spacing, share in found:
        if 0 <= (index := (spacing - first) // width) < len(sums):
            sums[index] += share
    x = [first + index * width + (width - 1) / 2 for index in range(len(sums))]
    return x, [short(share / width, 4) for share in sums]


def _line(member: SeriesMember, x: list[float], y: list[float], hover: str, **more: Any) -> Trace:
    marker = {"symbol": member.style.marker, "size": 4}
    return scatter(x, y, "lines+markers", hover, marker=marker, customdata=[member.entry.id] * len(x), **more)


def panel(
    title: str, members: list[SeriesMember], measured: Overlay | None = None, bars: bool = False
) -> Panel:
    """A line for each member; with `bars`, the first gets bars instead."""
    found = [shares(member.entry, measured) for member in members]
    first = 1 if measured and measured.no_adjacent else 0
    last = max(10, *(_reach(one) + 2 for one in found), *(measured.spacing if measured else ()))
    if measured and measured.open_from is not None:
        last = max(measured.open_from, first)
    # An even width, or the preference for even spacings would show as a false ripple.
    width = 1 if last <= _MOST_BINS else 2 * math.ceil(last / _MOST_BINS / 2)
    hover = "spacing %{x}: %{y:.3f}"
    bar = {"type": "bar", "hovertemplate": hover + "<extra></extra>"}
    traces: list[Trace] = []
    if measured:
        x, y = _binned(zip(measured.spacing, measured.share, strict=True), first, last, width)
        traces.append(bar | {"x": x, "y": y, "name": literal(measured.name), "marker": {"color": _GREY}})
    for member, one in zip(members, found, strict=True):
        style, (x, y) = member.style, _binned(one.items(), first, last, width)
        if bars and member is members[0]:
            traces.append(bar | {"x": x, "y": y, "marker": {"color": style.colour}})
        else:
            line = pen(style.colour, 1.5, dash=style.dash)
            traces.append(_line(member, x, y, hover, name=literal(member.line), line=line))
    return Panel(title, axis("Spacing (cells)"), axis("Share of spacings", rangemode="tozero"), traces)


def collapse(title: str, curves: list[tuple[str, list[SeriesMember]]], line: str | None = None) -> Panel:
    """One series under several settings, from dark to light. With `line`, it is one of several panels."""
    traces = []
    for index, (name, members) in enumerate(curves):
        for member in [member for member in members if line in (None, member.line)][:1]:
            found = shares(member.entry)
            if not (mean := math.fsum(spacing * share for spacing, share in found.items())):
                continue
            width = 2 * max(1, round(mean / 16))
            x, y = _binned(found.items(), 0, math.ceil(3 * mean), width)
            x, y = [short(place / mean, 4) for place in x], [short(share * mean, 4) for share in y]
            colour, grey = (shade(base, index, len(curves)) for base in (member.style.colour, "#808893"))
            hover = literal(name) + "<br>%{x:.2f}: %{y:.2f}"
            traces.append(_line(member, x, y, hover, legendgroup=literal(name), line=pen(colour, 1.5)))
            traces.append(key(name, line=pen(colour if line is None else grey, 3)))
    spacing = axis("Spacing / mean spacing", range=[0, 3])
    return Panel(title, spacing, axis("Density", rangemode="tozero"), traces)

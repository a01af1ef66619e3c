"""Spacing histograms as panels: as counted, beside a measurement, or scaled by their mean."""

import math
from collections import Counter
from collections.abc import Iterable

from optistudy.dashboard.catalog import Entry, Member
from optistudy.dashboard.marks import key
from optistudy.dashboard.measured import Measured
from optistudy.dashboard.plot import Panel, Trace, axis, short
from optistudy.dashboard.style import MUTED, faded, shade
from optistudy.dashboard.words import literal

_MOST_BINS = 70
_SHOWN = 0.99
"""The share of a histogram that its panel must show: the tail of `random` is very long."""


def total(entry: Entry) -> int:
    return sum(number for _, number in entry.found.histogram)


def counted(entry: Entry) -> str:
    return f"Of {total(entry):,} spacings, sampled four times on the last day of each replicate."


def shares(entry: Entry, measured: Measured | None = None) -> dict[int, float]:
    """By spacing, in rising order, and counted as the laboratory counted."""
    counts: Counter[int] = Counter()
    for spacing, number in entry.found.histogram:
        if spacing or not (measured and measured.no_adjacent):
            last = measured.open_from if measured else None
            counts[spacing if last is None else min(spacing, last)] += number
    whole = counts.total()
    return {spacing: number / whole for spacing, number in counts.items() if number}


def _reach(found: dict[int, float]) -> int:
    covered = 0.0
    for spacing, share in found.items():
        if (covered := covered + share) >= _SHOWN:
            return spacing
    return 0


def _binned(found: Iterable[tuple[int, float]], first: int, last: int, width: int) -> Trace:
    """The mean share of a spacing in each bin."""
    sums = [0.0] * ((last - first) // width + 1)
    for spacing, share in found:
        if 0 <= (index := (spacing - first) // width) < len(sums):
            sums[index] += share
    x = [first + index * width + (width - 1) / 2 for index in range(len(sums))]
    return {"x": x, "y": [short(share / width, 4) for share in sums]}


def panel(title: str, members: list[Member], measured: Measured | None = None, bars: bool = False) -> Panel:
    """A line for each member; with `bars`, the first gets bars instead."""
    found = [shares(member.entry, measured) for member in members]
    first = 1 if measured and measured.no_adjacent else 0
    last = max(10, *(_reach(one) + 2 for one in found), *(measured.spacing if measured else ()))
    if measured and measured.open_from is not None:
        last = max(measured.open_from, first)
    # An even width, or the preference for even spacings would show as a false ripple.
    width = 1 if last <= _MOST_BINS else 2 * math.ceil(last / _MOST_BINS / 2)
    hover = {"hovertemplate": "spacing %{x}: %{y:.3f}<extra></extra>"}
    traces = []
    if measured:
        look = {"type": "bar", "name": literal(measured.name), "marker": {"color": faded(MUTED, 0.45)}}
        traces.append(
            look | hover | _binned(zip(measured.spacing, measured.share, strict=True), first, last, width)
        )
    for member, one in zip(members, found, strict=True):
        style, trace = member.style, _binned(one.items(), first, last, width) | hover
        if bars and member is members[0]:
            traces.append(trace | {"type": "bar", "marker": {"color": style.colour}})
            continue
        traces.append(
            trace
            | {"type": "scatter", "name": literal(member.line), "mode": "lines+markers"}
            | {"line": {"color": style.colour, "dash": style.dash, "width": 1.5}}
            | {
                "marker": {"symbol": style.marker, "size": 4},
                "customdata": [member.entry.id] * len(trace["x"]),
            }
        )
    return Panel(title, axis("Spacing (cells)"), axis("Share of spacings", rangemode="tozero"), traces)


def collapse(title: str, curves: list[tuple[str, list[Member]]], tinted_keys: bool = False) -> Panel:
    """One series under several settings, from dark to light."""
    traces = []
    for index, (name, members) in enumerate(curves):
        for member in members[:1]:
            found = shares(member.entry)
            if not (mean := sum(spacing * share for spacing, share in found.items())):
                continue
            width = 2 * max(1, round(mean / 16))
            bins = _binned(found.items(), 0, math.ceil(3 * mean), width)
            colour = shade(member.style.colour, index, len(curves))
            traces += [
                {
                    "type": "scatter",
                    "legendgroup": literal(name),
                    "mode": "lines+markers",
                    "x": [short(x / mean, 4) for x in bins["x"]],
                    "y": [short(y * mean, 4) for y in bins["y"]],
                    "line": {"color": colour, "width": 1.5},
                    "marker": {"symbol": member.style.marker, "size": 4},
                    "hovertemplate": literal(name) + "<br>%{x:.2f}: %{y:.2f}<extra></extra>",
                    "customdata": [member.entry.id] * len(bins["x"]),
                },
                key(
                    name,
                    line={
                        "color": colour if tinted_keys else shade("#808893", index, len(curves)),
                        "width": 3,
                    },
                ),
            ]
    return Panel(
        title, axis("Spacing / mean spacing", range=[0, 3]), axis("Density", rangemode="tozero"), traces
    )

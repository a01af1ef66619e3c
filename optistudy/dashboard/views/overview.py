"""The finding, and the optima along a swept parameter."""

from dataclasses import replace
from functools import partial

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, SeriesMember, grouped
from optistudy.dashboard.drawing.marks import estimates, estimates_with_curve
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Trace, axis
from optistudy.dashboard.drawing.style import Style, shade
from optistudy.dashboard.findings import finding, progress, unsettled
from optistudy.dashboard.plots.fitted import fitted_curves
from optistudy.dashboard.plots.quantities import marks_of, panels_of, star, worded, y_axis
from optistudy.dashboard.slices import MOST_AXES, Slice, axis_options, sliced
from optistudy.results.ranking import MOST_ALTERNATIVES
from optistudy.results.summary import caveats, study_warnings
from optistudy.wording.report import Cell, Link, Listing, Text
from optistudy.wording.text import count, sentences

_MOST_FAILURES = 10
_CLICK = "Click a point to open it."
_FITTED = "Curves and their bands are fitted through the points."


def view(catalog: Catalog) -> list[Block]:
    options = axis_options(catalog, catalog.lines, _optima)
    swept = list(dict.fromkeys(name for member in catalog.members for name in member.swept))
    optima = [member for member in catalog.lines if member.entry.has_result and member.entry.result.point]
    searched = grouped(optima, lambda member: member.entry.setting)
    for name in swept[:MOST_AXES]:
        members = [member for member in catalog.members if name in member.swept]
        content = partial(sliced, catalog, members, name, partial(_curves, searched))
        options.append(Option(name, catalog.words.symbol(name), content))
    if len(options) > 1 and options[0].key == "series" and all(member.swept for member in catalog.lines):
        del options[0]
    return progress(catalog) + _caveats(catalog) + choice("x", "x axis", options) + _failures(catalog)


def _caveats(catalog: Catalog) -> list[Block]:
    """The caveats that the terminal prints for each run."""
    blocks: list[Block] = []
    for name, run in zip(catalog.run_names, catalog.runs, strict=True):
        prefix = f"{name}: " if len(catalog.runs) > 1 else ""
        blocks += [replace(part, text=prefix + part.text) for part in study_warnings(run) + caveats(run)]
    return blocks


def _summary(part: Slice, rivals: bool = True) -> list[Block]:
    headline, detail = finding(part.catalog, part.members, rivals)
    more = sentences(detail, unsettled(part.members))
    return [Text(headline, "finding"), *([Text(more, "detail")] if more else [])]


def _optima(part: Slice) -> list[Block]:
    catalog = part.catalog
    blocks = _summary(part) + [block for name in catalog.main for block in plot(part, name)]
    metrics = dict.fromkeys(name for m in part.members if m.entry.outcome for name in m.entry.outcome.metrics)
    more = [
        Option(n, catalog.words.name(n), partial(plot, part, n)) for n in metrics if n not in catalog.main
    ]
    return blocks + choice("metric", "Another metric", more, catalog.words.next_metric)


def plot(part: Slice, name: str) -> list[Block]:
    catalog = part.catalog
    y = y_axis(part, name)
    close = _range_without_baseline(part, name)
    _, joined, placed = part.placed
    fits = fitted_curves(part, dict(placed), name) if joined and name in catalog.main else {}
    if not (panels := panels_of(part, name, y | close, fits)):
        return []
    label, notes = catalog.words.label(name), []
    if label.stand_in:
        notes.append(f"Where {label.symbol} is not searched, it is the measured share.")
    notes.append("Bands and bars are 95% intervals.")
    notes += [_FITTED] if fits else []
    notes += [f"The axis leaves out some of {catalog.words.baseline}."] if close else []
    hint = sentences(
        "Double-click for all of it." if close else "", _CLICK if name == catalog.objective else ""
    )
    title = label.name
    if name in catalog.searched and not label.stand_in:
        title = f"Best {name if title == name else title[0].lower() + title[1:]}"
    return [Plot(name, title, panels, part.caption(*notes), same_x=True, height=230, hint=hint)]


def _range_without_baseline(part: Slice, name: str) -> Layout:
    """The baseline can lie so far off that on its scale the other series would be one line."""
    if part.catalog.words.label(name).stand_in or not any(m.is_baseline for m in part.members):
        return {}
    ends: dict[bool, list[float]] = {True: [], False: []}
    for member in part.members:
        if found := worded(part.catalog, member.entry, name):
            ends[member.is_baseline] += [end for end in (found.y, found.low, found.high) if end is not None]
    if not ends[True] or not ends[False]:
        return {}
    low, high = min(ends[False]), max(ends[False])
    whole = max(high, *ends[True]) - min(low, *ends[True])
    pad = 0.07 * (high - low)
    return {"range": [low - pad, high + pad]} if 0 < high - low < 0.6 * whole else {}


def _curves(searched: dict[tuple[str, ...], list[SeriesMember]], part: Slice) -> list[Block]:
    """The objective along one of the series' own parameters, with any optimum that was searched for."""
    catalog, x = part.catalog, part.x or ""
    scale, panels = part.scale(), []
    by_panel = {title: grouped(group, lambda m: _curve_name(catalog, m, x)) for title, group in part.panels()}
    fits = fitted_curves(part, by_panel, catalog.objective) if scale.continuous else {}
    for title, members in part.panels():
        traces: list[Trace] = []
        lines = by_panel[title]
        colours = {name: group[-1].style.colour for name, group in lines.items()}
        for alike in grouped(lines, colours.get).values():
            for index, name in enumerate(alike):
                look = replace(lines[name][-1].style, variant=index)
                if len(alike) > MOST_ALTERNATIVES:
                    look = Style(shade(look.colour, index, len(alike)), look.marker)
                unique = {member.entry.id: member for member in lines[name]}.values()
                marks = marks_of(catalog, unique, catalog.objective, lambda m: scale.place(m.entry.values[x]))
                fit = fits.get(title, {}).get(name)
                traces += (
                    estimates_with_curve(name, look, marks, fit)
                    if fit
                    else estimates(name, look, marks, scale.continuous)
                )
        for member in searched.get(members[0].entry.setting, []) if scale.continuous else []:
            if x in member.entry.result.point and scale.is_to_scale(member.entry.result.point[x]):
                traces.append(star(catalog, member, x))
        panels.append(Panel(title, scale.layout(), axis(catalog.words.title(catalog.objective)), traces))
    blocks = _summary(part, rivals=False)
    if any(panel.traces for panel in panels):
        caption = part.caption("Bands are 95% intervals.", _FITTED if fits else "")
        title = f"{catalog.words.name(catalog.objective)} against {catalog.words.symbol(x)}"
        blocks.append(Plot(catalog.objective, title, panels, caption, same_x=True, height=340, hint=_CLICK))
    return blocks


def _curve_name(catalog: Catalog, member: SeriesMember, x: str) -> str:
    others = catalog.words.values({name: member.entry.values[name] for name in member.swept if name != x})
    return ", ".join(filter(None, [member.curve, others])) + member.suffix


def _failures(catalog: Catalog) -> list[Block]:
    failed = [entry for entry in catalog.entries if entry.outcome and entry.outcome.verdict == "failed"]
    rows: list[list[Cell]] = [[Link(e.label, e.id), e.note] for e in failed[:_MOST_FAILURES]]
    more = f"; the first {_MOST_FAILURES} are here, and all in the table" if len(rows) < len(failed) else ""
    title = f"{count(len(failed), 'condition')} failed{more}"
    return [Listing(title, ["Condition", "Cause"], rows)] if failed else []

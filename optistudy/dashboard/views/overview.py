"""The Overview: the main finding, the run's caveats, and the results along a swept parameter.

Along a shared parameter, each series is a line (`_optima`). Along a parameter that a series sweeps by itself,
the objective is a curve, with a star at any optimum that another series searched for (`_curves`).
"""

from dataclasses import replace
from functools import partial

from optistudy.dashboard import omissions
from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, SeriesMember, grouped
from optistudy.dashboard.drawing.axes import AxisScale
from optistudy.dashboard.drawing.marks import curve, estimates, estimates_with_curve
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.style import Style, shade
from optistudy.dashboard.findings import finding, progress, unsettled
from optistudy.dashboard.plots import crossings
from optistudy.dashboard.plots.crossings import PlacedCrossing
from optistudy.dashboard.plots.fitted import about_curves, fitted_curves
from optistudy.dashboard.plots.limits import mark_limits
from optistudy.dashboard.plots.quantities import CurvesByLine, marks_of, panels_of, star, worded, y_axis
from optistudy.dashboard.slices import MOST_AXES, Slice, axis_options, sliced
from optistudy.results.ranking import MOST_ALTERNATIVES
from optistudy.results.summary import best_choices, caveats, study_warnings
from optistudy.wording.report import Cell, Link, Listing, Text
from optistudy.wording.text import count, sentences

_MOST_FAILURES = 10
_MOST_NARROW = 5
"""A plot with more categories along x than this takes the whole width of the page."""
_CLICK = "Click a point to open it."


def view(catalog: Catalog) -> list[Block]:
    options = axis_options(catalog, catalog.lines, _optima)
    swept = list(dict.fromkeys(name for member in catalog.members for name in member.swept))
    rivals = grouped((m for m in catalog.lines if m.entry.has_result), lambda member: member.entry.setting)
    for name in swept[:MOST_AXES]:
        members = [member for member in catalog.members if name in member.swept]
        content = partial(sliced, catalog, members, name, partial(_curves, rivals, catalog.objective))
        options.append(Option(name, catalog.words.symbol(name), content))
    # If every line is only a point of a sweep, the sweep's curve shows them better than a row of series.
    if len(options) > 1 and options[0].key == "series" and all(member.swept for member in catalog.lines):
        del options[0]
    plots = choice("x", "x axis", options)
    return progress(catalog) + _caveats(catalog) + plots + _best_choices(catalog) + _failures(catalog)


def _best_choices(catalog: Catalog) -> list[Block]:
    blocks: list[Block] = []
    for name, run in zip(catalog.run_names, catalog.runs, strict=True):
        for part in best_choices(run):
            if isinstance(part, Listing) and len(catalog.runs) > 1:
                blocks.append(replace(part, title=f"{part.title} of {name}"))
            else:
                blocks.append(part)
    return blocks


def _caveats(catalog: Catalog) -> list[Block]:
    """The caveats that the terminal prints for each run."""
    blocks: list[Block] = []
    for name, run in zip(catalog.run_names, catalog.runs, strict=True):
        prefix = f"{name}: " if len(catalog.runs) > 1 else ""
        blocks += [replace(part, text=prefix + part.text) for part in study_warnings(run) + caveats(run)]
    return blocks + ([Text(unmatched, "warning")] if (unmatched := omissions.unmatched_runs(catalog)) else [])


def _summary(part: Slice, rivals: bool = True) -> list[Block]:
    headline, detail = finding(part.catalog, part.members, rivals)
    more = sentences(detail, unsettled(part.members))
    gaps = omissions.in_contest(part.catalog, part.members) if rivals else ""
    texts = [Text(headline, "finding"), Text(more, "detail"), Text(gaps)]
    return [text for text in texts if text.text]


def _optima(part: Slice) -> list[Block]:
    """The finding, a plot of each main quantity, and a choice of the other metrics."""
    catalog = part.catalog
    crossed = crossings.crossings_in(part)
    marked = crossings.foremost(catalog, crossed or [])
    blocks = _summary(part) + [block for name in catalog.main for block in _quantity_plot(part, name, marked)]
    blocks += crossings.report(part, crossed)
    outcomes = [member.entry.outcome for member in part.members if member.entry.outcome]
    metrics = dict.fromkeys(name for outcome in outcomes for name in outcome.metrics)
    others = [
        Option(name, catalog.words.name(name), partial(_quantity_plot, part, name, []))
        for name in metrics
        if name not in catalog.main
    ]
    return blocks + choice("metric", "Another metric", others, catalog.words.next_metric)


def _quantity_plot(part: Slice, name: str, marked: list[PlacedCrossing]) -> list[Block]:
    """The list is empty if no condition has a value for the quantity."""
    catalog = part.catalog
    zoom = _range_without_baseline(part, name)
    has_curves = part.placed.continuous and (name in catalog.main or catalog.fits_everything)
    fits = fitted_curves(part, dict(part.placed.panels), name) if has_curves else {}
    if not (panels := panels_of(part, name, y_axis(part, name) | zoom, fits)):
        return []
    for panel in panels:
        mark_limits(panel, name, (member.entry for member in part.members))
    for panel in panels if marked else ():
        here = [placed for placed in marked if placed.panel == panel.title]
        panel.traces += crossings.marks_on(catalog, part.scale(), here, name)
    label, notes = catalog.words.label(name), []
    if label.stand_in:
        notes.append(f"Where {label.symbol} is not searched, it is the measured share.")
    notes += [_intervals(part, name), crossings.about_marks(panels)]
    notes += [f"The axis leaves out some of {catalog.words.baseline}."] if zoom else []
    hint = sentences(
        "Double-click for all of it." if zoom else "", _CLICK if name == catalog.objective else ""
    )
    title = label.name
    if name in catalog.searched and not label.stand_in:
        title = f"Best {name if title == name else title[0].lower() + title[1:]}"
    plot = Plot(name, title, panels, part.caption(*notes), same_x=True, height=230, hint=hint)
    plot.wide = len(panels[0].x.get("ticktext", ())) > _MOST_NARROW and not part.placed.continuous
    return [replace(plot, about_curves=about_curves(bool(fits)))]


def _intervals(part: Slice, name: str) -> str:
    """What the caption says of the points' intervals."""
    values = filter(None, (worded(part.catalog, member.entry, name) for member in part.members))
    has_interval = {value.low is not None for value in values}
    if False not in has_interval:
        return "Each point has its own 95% interval."
    if True in has_interval:
        return "Bars are 95% intervals. Some points have no interval."
    why = ": the search could not place the optimum, so other values may do as well"
    return f"No interval{why if name in part.catalog.searched else ''}."


def _range_without_baseline(part: Slice, name: str) -> Layout:
    """A y range around the other series, if the baseline lies so far off that they would merge into one."""
    if part.catalog.words.label(name).stand_in or not any(m.is_baseline for m in part.members):
        return {}
    baseline = _heights(part.catalog, [member for member in part.members if member.is_baseline], name)
    others = _heights(part.catalog, [member for member in part.members if not member.is_baseline], name)
    if not baseline or not others:
        return {}
    low, high = min(others), max(others)
    whole = max(high, *baseline) - min(low, *baseline)
    pad = 0.07 * (high - low)
    return {"range": [low - pad, high + pad]} if 0 < high - low < 0.6 * whole else {}


def _heights(catalog: Catalog, members: list[SeriesMember], name: str) -> list[float]:
    """The members' values of a quantity, and the ends of their intervals."""
    values = filter(None, (worded(catalog, member.entry, name) for member in members))
    return [end for value in values for end in (value.y, value.low, value.high) if end is not None]


def along_sweep(catalog: Catalog, x: str, name: str) -> list[Block]:
    """Any quantity along a series' own parameter, for a figure. The page shows only the objective so."""
    return sliced(
        catalog, [member for member in catalog.members if x in member.swept], x, partial(_curves, {}, name)
    )


def _curves(rivals: dict[tuple[str, ...], list[SeriesMember]], name: str, part: Slice) -> list[Block]:
    """A quantity along one of the series' own parameters. `rivals` has the other series, by setting."""
    catalog, x = part.catalog, part.x or ""
    scale, panels = part.scale(), []
    by_panel = {title: grouped(group, partial(curve_name, catalog, x)) for title, group in part.panels()}
    fits = fitted_curves(part, by_panel, name) if scale.continuous else {}
    crossed = crossings.crossings_in(part) if name == catalog.objective else []
    marked = crossings.foremost(catalog, crossed or [])
    for title, members in part.panels():
        others, here = rivals.get(members[0].entry.setting, []), [one for one in marked if one.panel == title]
        traces = _curve_traces(part, name, scale, by_panel[title], fits.get(title, {}))
        traces += _levels(scale, others, here) + _stars(part, scale, others)
        traces += crossings.marks_on(catalog, scale, here, name)
        panels.append(Panel(title, scale.layout(), axis(catalog.words.title(name)), traces))
    blocks = _summary(part, rivals=False)
    if any(panel.traces for panel in panels):
        caption = part.caption(_intervals(part, name), crossings.about_marks(panels))
        title = f"{catalog.words.name(name)} against {catalog.words.symbol(x)}"
        plot = Plot(name, title, panels, caption, same_x=True, height=340, hint=_CLICK)
        blocks.append(replace(plot, about_curves=about_curves(bool(fits))))
    return blocks + crossings.report(part, crossed)


def _levels(scale: AxisScale, rivals: list[SeriesMember], marked: list[PlacedCrossing]) -> list[Trace]:
    """A level line for each single condition that a curve crosses."""
    crossed = [rival for rival in rivals if any(placed.is_against(rival) for placed in marked)]
    x = [scale.place(scale.to_scale[end]) for end in (0, -1)] if crossed else []
    return [
        curve(crossings.rival_name(m), x, [short(m.entry.mean)] * 2, m.style.colour, 1, m.style.dash)
        for m in crossed
    ]


def _curve_traces(
    part: Slice, quantity: str, scale: AxisScale, curves: dict[str, list[SeriesMember]], fits: CurvesByLine
) -> list[Trace]:
    """The traces of one panel's curves, whose members are given by the curve's name."""
    catalog, x = part.catalog, part.x or ""
    traces: list[Trace] = []
    for name, style in curve_styles(curves).items():
        unique = {member.entry.id: member for member in curves[name]}.values()
        marks = marks_of(catalog, unique, quantity, lambda m: scale.place(m.entry.values[x]))
        if name in fits:
            traces += estimates_with_curve(name, style, marks, fits[name])
        else:
            traces += estimates(name, style, marks, scale.continuous)
    return traces


def curve_styles(curves: dict[str, list[SeriesMember]]) -> dict[str, Style]:
    """Curves of one colour differ in their dashes, or in their shade if they are many."""
    styles = {}
    for alike in grouped(curves, lambda name: curves[name][-1].style.colour).values():
        for index, name in enumerate(alike):
            style = curves[name][-1].style
            if len(alike) > MOST_ALTERNATIVES:
                styles[name] = Style(shade(style.colour, index, len(alike)), style.marker)
            else:
                styles[name] = replace(style, variant=index)
    return styles


def _stars(part: Slice, scale: AxisScale, rivals: list[SeriesMember]) -> list[Trace]:
    """A star for each of the rivals that searched the parameter along x, and lies where x is to scale."""
    x = part.x or ""
    return [
        star(part.catalog, member, x)
        for member in rivals
        if scale.continuous
        and x in member.entry.result.point
        and scale.is_to_scale(member.entry.result.point[x])
    ]


def curve_name(catalog: Catalog, x: str, member: SeriesMember) -> str:
    """A series that sweeps several parameters has a curve along `x` for each value of the others."""
    others = catalog.words.values({name: member.entry.values[name] for name in member.swept if name != x})
    return ", ".join(filter(None, [member.curve, others])) + member.suffix


def _failures(catalog: Catalog) -> list[Block]:
    failed = [entry for entry in catalog.entries if entry.verdict == "failed"]
    rows: list[list[Cell]] = [[Link(e.label, e.id), e.note] for e in failed[:_MOST_FAILURES]]
    more = f"; the first {_MOST_FAILURES} are here, and all in the table" if len(rows) < len(failed) else ""
    title = f"{count(len(failed), 'condition')} failed{more}"
    return [Listing(title, ["Condition", "Cause"], rows)] if failed else []

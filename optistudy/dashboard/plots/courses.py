"""Time courses: each metric against time, with a line and a 95% band for each series."""

from collections.abc import Mapping, Sequence

from optistudy.dashboard.catalog import SeriesMember, StudyCatalog
from optistudy.dashboard.drawing.marks import band, pen, scatter
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, short
from optistudy.dashboard.drawing.text import literal
from optistudy.statistics import Estimate, Interval
from optistudy.storage.recording import Recording
from optistudy.wording.text import sentences

Courses = Mapping[SeriesMember, Recording]
"""The time course of each series in one setting."""
_MOST_PANELS = 9
_MOST_MARKERS = 25
_SEARCHED = (
    "A searched series is at its reported point: its band leaves out the uncertainty of the optimum's place."
)


def every_metric(catalog: StudyCatalog, courses: Courses) -> Plot:
    """A panel for each recorded metric, up to `_MOST_PANELS`."""
    panels = []
    for name in _metric_names(courses)[:_MOST_PANELS]:
        traces, factor = [], catalog.words.label(name).factor
        for member, course in courses.items():
            if name in course.names:
                traces += banded_line(member, name, course.times, course.estimates(name), factor)
        panels.append(Panel("", axis("time"), axis(catalog.words.title(name), rangemode="normal"), traces))
    return course_plot(courses, panels)


def course_plot(courses: Courses, panels: list[Panel], remark: str = "") -> Plot:
    """The plot of those panels that are not empty. The `remark` joins its caption."""
    caption = sentences(
        "Means over the replicates at each moment, with 95% bands.",
        remark,
        _SEARCHED if any(member.entry.result.point for member in courses) else "",
        "The table time_courses has the other metrics." if len(panels) < len(_metric_names(courses)) else "",
    )
    panels = [panel for panel in panels if panel.traces]
    return Plot("time-courses", "Time courses", panels, caption, same_y=False, same_x=True, height=190)


def _metric_names(courses: Courses) -> list[str]:
    return list(dict.fromkeys(name for course in courses.values() for name in course.names))


def banded_line(
    member: SeriesMember,
    metric: str,
    times: Sequence[float],
    estimates: Sequence[Estimate],
    factor: float,
    time_texts: list[str] | None = None,
) -> list[Trace]:
    """One series' estimates of a metric, multiplied by `factor`, and within its possible values.

    `time_texts` are the times with their unit, which the pointer shows. A user's model has no unit of time.
    """
    limits = member.entry.study.model.possible_values(metric)
    replicates = max(estimate.n for estimate in member.entry.result.metrics.values())
    x, style, label = list(map(short, times)), member.style, literal(member.line)
    means: list[float | None] = []
    band_times, lows, highs = [], [], []
    for time, estimate in zip(x, estimates, strict=True):
        # A mean over fewer than half of the replicates would pass for the course of them all.
        if estimate.mean is None or 2 * estimate.n < replicates:
            means.append(None)
            continue
        mean, low, high = Interval(estimate.mean, *estimate.interval()).within(*limits)
        means.append(short(mean * factor, 5))
        if low is not None and high is not None:
            band_times.append(time)
            lows.append(short(low * factor, 5))
            highs.append(short(high * factor, 5))
    if all(mean is None for mean in means):
        return []
    line = scatter(
        x,
        means,
        "lines+markers" if len(x) <= _MOST_MARKERS else "lines",
        f"<b>{label}</b><br>{'%{text}' if time_texts else 'time %{x}'}: %{{y}}",
        text=time_texts,
        name=label,
        line=pen(style.colour, 2, dash=style.dash),
        marker={"symbol": style.marker, "size": 5},
    )
    return [band(band_times, lows, highs, style.colour, label), line] if band_times else [line]

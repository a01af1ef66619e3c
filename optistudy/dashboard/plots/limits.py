"""A study's constraints as lines on the plots of the metrics that they limit."""

import math
from collections.abc import Iterable

from optistudy.dashboard.catalog import CatalogEntry
from optistudy.dashboard.drawing.marks import key, pen
from optistudy.dashboard.drawing.plot import Panel, level
from optistudy.dashboard.drawing.style import INK


def mark_limits(panel: Panel, metric: str, entries: Iterable[CatalogEntry]) -> None:
    """Adds a dashed line for each end of the metric's limit that all these conditions share."""
    of_each = [
        {end for limit in entry.condition.limits if limit.metric == metric for end in (limit.low, limit.high)}
        for entry in entries
    ]
    if ends := sorted(filter(math.isfinite, set.intersection(*of_each) if of_each else ())):
        panel.shapes = [*panel.shapes, *(level(end, INK, "dash") for end in ends)]
        panel.traces = [*panel.traces, key("limit", line=pen(INK, 1, dash="dash"))]

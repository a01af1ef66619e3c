"""What a fit file would do, for `optistudy check`. Nothing is simulated."""

import math

from optistudy.lab.fits.effort import FRESH_REPLICATES, Effort
from optistudy.lab.fits.plan import Plan
from optistudy.lab.fits.report import moment
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.wording.report import Listing, Report, Text


def outline(plan: Plan) -> Report:
    """The series, the ranges, and the values that are held."""
    words = plan.model.words
    series = [
        [target.name, target.group, moment(target.at), _measured(target), "held out" * target.hold_out]
        for target in plan.targets
    ]
    ranges = [
        [
            axis.name,
            *(words.value(axis.parameter, end) for end in (axis.low, axis.high)),
            "log" * axis.scale.log,
        ]
        for axis in plan.axes
    ]
    held = [[name, words.keys(group.held)] for name, group in plan.groups.items()]
    return [
        Listing("", ["series", "group", "at", "measured", "use"], series),
        Listing("", ["fitted", "from", "to", "scale"], ranges),
        Listing("", ["group", "held fixed"], held),
        Text(f"Settings: misfit = {plan.misfit}, seed = {plan.seed}"),
    ]


def _measured(target: Target) -> str:
    if isinstance(target, Histogram):
        return f"{target.n:,} intervals, mean {target.data.summary()['mean']:.1f}"
    assert isinstance(target, Metric)
    return f"{target.metric} = {target.value:g} ± {target.se:g}"


def largest_cost(plan: Plan, effort: Effort) -> tuple[int, float]:
    """The most filaments that the fit simulates, and their seconds of CPU. Its growth run comes on top."""
    points = (
        math.prod(effort.grid) if effort.grid else effort.wave_points
    ) + effort.waves * effort.wave_points
    replicates = points * effort.replicates + effort.starts * effort.search_replicates + FRESH_REPLICATES
    middle = {axis.name: axis.value(0.5) for axis in plan.axes}
    seconds = sum(
        n * plan.model.seconds(plan.groups[name].values(middle)) for name, n in effort.filaments.items()
    )
    return replicates * sum(effort.filaments.values()), replicates * seconds

"""From a belief to what is reported: the optimum, its intervals, a verdict and a note."""

import math
from dataclasses import dataclass, replace

import numpy as np

from optistudy.notes import Note
from optistudy.search.belief import Belief
from optistudy.search.bracket import Bracket
from optistudy.search.curve import NARROWEST_PLATEAU
from optistudy.search.observations import Observations
from optistudy.search.posterior import Posterior
from optistudy.search.problem import VERDICTS, Optimum
from optistudy.search.space import Axis, Space, squared_distances

VARIES = math.log(8)
"""A constant reaches this Bayes factor against itself under one time in 8, however long it is watched."""
WIDE, LEVEL = 0.15, 0.06
"""A top with no corners is a plateau if its interval spans the first share of the range, and over it the
objective varies by less than the relevant difference or, failing one, the second share of its whole rise."""


@dataclass(frozen=True)
class Finding:
    """About one parameter, in its own units."""

    axis: Axis
    value: float
    low: float
    high: float
    verdict: str
    settled: bool
    """More replicates are not called for."""
    looseness: float
    within: float = 0.0
    """For `flat` and `plateau`: the objective varies by less than this over the interval."""
    rivals: bool = False
    """The interval spans separate peaks."""


def judge(belief: Belief, data: Observations, space: Space, relevant: float | None) -> Optimum:
    if isinstance(belief, Bracket):
        noise = 0.0
        findings = [_from_bracket(belief, space.axes[0], len(data))]
    else:
        nearest = squared_distances(belief.point[None], belief.fitted.x).argmin()
        noise = math.sqrt(belief.fitted.noise[nearest]) * abs(data.scale)
        findings = [
            _from_posterior(belief, j, axis, data, noise, relevant) for j, axis in enumerate(space.axes)
        ]
    return Optimum(
        point={finding.axis.name: finding.value for finding in findings},
        intervals={finding.axis.name: (finding.low, finding.high) for finding in findings},
        verdict=max((finding.verdict for finding in findings), key=VERDICTS.index),
        notes=tuple(_note(finding, int(data.count.sum())) for finding in findings),
        settled=all(finding.settled for finding in findings),
        looseness=max(0.0 if f.settled and f.looseness > 1 else f.looseness for f in findings),
        noise=float(f"{noise:.3g}"),
    )


def _rounded(axis: Axis, point: float, low: float, high: float) -> tuple[float, float, float]:
    """The estimate and its interval in the parameter's units, without digits that mean nothing."""
    resolution = max(high - low, 1e-11) / 300
    value = axis.value(point, resolution)
    return value, min(axis.value(low, resolution, -1), value), max(axis.value(high, resolution, 1), value)


def _by_width(axis: Axis, value: float, low: float, high: float, pinned: bool) -> Finding:
    """`pinned` says that the optimum is as sure as it can be, which is all that a tolerance of 0 can ask."""
    looseness = axis.looseness(low, high, value)
    met = looseness <= 1 or (axis.exhaustive and pinned)
    verdict = "unresolved" if not met else "at-bound" if low <= axis.low or high >= axis.high else "located"
    return Finding(axis, value, low, high, verdict, looseness <= 1, looseness)


def _from_bracket(bracket: Bracket, axis: Axis, points: int) -> Finding:
    _, low, high = _rounded(axis, bracket.point, bracket.low, bracket.high)
    value = axis.value(bracket.point, 1e-12)
    low, high = min(low, value), max(high, value)
    finding = _by_width(axis, value, low, high, bracket.exhausted or bracket.high - bracket.low < 1e-6)
    if bracket.flat:
        settled = (bracket.exhausted or points >= 40) and not axis.exhaustive
        return Finding(axis, value, low, high, "flat", settled, math.inf)
    spare = bracket.high - bracket.low - bracket.level
    if finding.verdict == "unresolved" and (bracket.level or bracket.exhausted):
        settled = (bracket.exhausted or spare < 0.02) and not axis.exhaustive
        return Finding(axis, value, low, high, "plateau", settled, math.inf)
    return replace(finding, rivals=bracket.rivals)


class _Slice:
    """The posterior's functions along one parameter through the estimate, in the objective's units."""

    def __init__(self, posterior: Posterior, j: int, axis: Axis, data: Observations, noise: float) -> None:
        self.grid = np.unique(axis.snap(np.linspace(posterior.window[0, j], posterior.window[1, j], 81)))
        sites = np.tile(posterior.point, (len(self.grid), 1))
        sites[:, j] = self.grid
        self.heights = posterior.evaluate(sites) * abs(data.scale)
        self._x, self._count, self._noise = data.x[:, j], data.count, noise
        self._stepped = axis.step is not None

    def variation(self, start: float, end: float) -> float:
        """A 95% bound on the range of the objective over a stretch."""
        part = self.heights[:, (self.grid >= start) & (self.grid <= end)]
        count = self._count[(self._x >= start) & (self._x <= end)].sum()
        if part.shape[1] < 2 or not count:
            return math.inf
        # Exactly level models would claim more than comparing the two halves of the stretch can show.
        bound = max(float(np.quantile(np.ptp(part, axis=1), 0.95)), 4 * self._noise / math.sqrt(count))
        return float(f"{bound:.2g}")

    def as_good(self, low: float, high: float, within: float) -> tuple[float, float]:
        """The stretch round an interval that may be as good as the best, to `within`."""
        shortfall = np.quantile(self.heights.max(axis=1)[:, None] - self.heights, 0.1, axis=0)
        worse = np.flatnonzero(shortfall > within / 2)
        inward = int(self._stepped)
        first = worse[self.grid[worse] < low].max(initial=-inward) + inward
        last = worse[self.grid[worse] > high].min(initial=len(self.grid) - 1 + inward) - inward
        return min(low, float(self.grid[first])), max(high, float(self.grid[last]))


def _from_posterior(
    posterior: Posterior, j: int, axis: Axis, data: Observations, noise: float, relevant: float | None
) -> Finding:
    point, low, high = float(posterior.point[j]), float(posterior.low[j]), float(posterior.high[j])
    best = posterior.best[:, j]
    pinned = max(np.mean(best == 0), np.mean(best == 1)) >= 0.975 or (axis.step is not None and low == high)
    by_width = _by_width(axis, *_rounded(axis, point, low, high), bool(pinned))
    varies = posterior.variation[j] > VARIES
    if varies and (by_width.verdict != "unresolved" or high - low < NARROWEST_PLATEAU):
        return by_width

    def level(verdict: str, start: float, end: float, within: float) -> Finding:
        settled = data.noiseless or (relevant is not None and within <= relevant / 2)
        within = 0.0 if data.noiseless and verdict == "flat" else within
        rounded = _rounded(axis, point, start, end)
        return Finding(axis, *rounded, verdict, settled and not axis.exhaustive, math.inf, within)

    along = _Slice(posterior, j, axis, data, noise)
    if not varies:
        within = along.variation(0, 1)
        if data.noiseless or within <= (relevant or 2 * noise):
            return level("flat", 0, 1, within)
        return _by_width(axis, *_rounded(axis, point, 0, 1), False)

    first, last = posterior.first[:, j], posterior.last[:, j]
    tied, wide = last > first, high - low >= WIDE
    if tied.mean() >= (0.35 if wide else 0.8):
        within = along.variation(*np.quantile([first[tied], last[tied]], 0.5, axis=1))
        enough = relevant or 2 * noise
    else:
        within = along.variation(low, high) if wide else math.inf
        rise = float(np.ptp(along.heights.mean(axis=0)))
        enough = relevant or (1e-3 * rise if data.noiseless else min(LEVEL * rise, 0.6 * noise))
    if within <= enough:
        if (
            relevant
            and np.ptp(posterior.window[:, j]) == 1
            and (overall := along.variation(0, 1)) <= relevant
        ):
            return level("flat", 0, 1, overall)
        return level("plateau", *along.as_good(low, high, within), within)
    inside = np.sort(best[(best >= low) & (best <= high)])
    return replace(by_width, rivals=axis.step is None and np.diff(inside).max(initial=0) > 0.4 * (high - low))


def _note(finding: Finding, replicates: int) -> Note:
    axis, verdict, low, high = finding.axis, finding.verdict, finding.low, finding.high

    def note(code: str, **values: object) -> Note:
        return Note(code, {"name": axis.name, "verdict": verdict} | values)

    if verdict in ("flat", "plateau"):
        return note(
            verdict if finding.within else f"exactly-{verdict}", low=low, high=high, within=finding.within
        )
    if verdict == "at-bound":
        lower = low <= axis.low and (high < axis.high or finding.value < axis.high)
        end, side = (axis.low, "lower") if lower else (axis.high, "upper")
        at_limit = end <= axis.dimension.limits[0] if lower else end >= axis.dimension.limits[1]
        return note(
            f"{'at' if finding.value == end else 'near'}-{'limit' if at_limit else 'end'}", side=side, end=end
        )
    if verdict == "located":
        return note("located")
    if finding.rivals:
        return note("rival-peaks", low=low, high=high)
    if axis.exhaustive:
        return note("no-tolerance", half=(high - low) / 2)
    # Noise falls as the root of the count, but the flanks that can be trusted draw in as it does.
    needed = float(f"{1.2 * replicates * min(finding.looseness, 1e4) ** 2.5 + 50:.2g}")
    code = "loose" if needed < 100 * replicates else "very-loose"
    return note(code, half=(high - low) / 2, looseness=float(finding.looseness), needed=needed)

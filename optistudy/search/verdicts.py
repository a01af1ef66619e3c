"""From a belief to what is reported: the optimum, its intervals, a verdict and a note."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from optistudy.notes import Note
from optistudy.search.belief import Belief
from optistudy.search.bracket import Bracket
from optistudy.search.observations import Observations
from optistudy.search.problem import Optimum
from optistudy.search.space import Array, Axis, Space, squared_distances
from optistudy.search.surrogates.posterior import Posterior
from optistudy.search.tuning import TUNING
from optistudy.verdicts import VERDICTS, least_definite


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
    ties: tuple[float, ...] = ()
    """Where the separate peaks are that the interval spans."""
    lead: float = 1.0
    """The chance that the likeliest value is the best, if the parameter has steps."""
    events: float = math.inf
    """How many were seen, if only their fewness withholds the verdict."""


def judge(belief: Belief, data: Observations, space: Space, relevant: float | None) -> Optimum:
    noise, ties = 0.0, np.empty((0, len(space)))
    if isinstance(belief, Bracket):
        findings = [_from_bracket(belief, space.axes[0], data)]
        ties = np.array(belief.ties).reshape(-1, 1)
    elif not (findings := _exact_plateau(data, space)):
        nearest = squared_distances(belief.point[None], belief.fitted.x).argmin()
        noise = math.sqrt(belief.fitted.noise[nearest]) * abs(data.scale)
        findings = [
            _from_posterior(belief, j, axis, data, noise, relevant) for j, axis in enumerate(space.axes)
        ]
        ties = belief.ties
        if data.noiseless:
            # The estimate is the best trial, to its last digit.
            values = space.point(belief.point, np.full(len(space), 1e-12)).values()
            findings = [
                replace(f, value=v, low=min(f.low, v), high=max(f.high, v))
                for f, v in zip(findings, values, strict=True)
            ]
    verdict = least_definite(finding.verdict for finding in findings)
    peaks = [space.point(tie, np.full(len(space), 1e-3)) for tie in sorted(ties, key=tuple)]
    peaks = peaks if verdict == "unresolved" else []
    for j, finding in enumerate(findings):
        if peaks and (len(space) == 1 or np.ptp(ties[:, j]) > 2 * TUNING.tolerance):
            findings[j] = replace(finding, ties=tuple(peak[finding.axis.name] for peak in peaks))
    return Optimum(
        point={finding.axis.name: finding.value for finding in findings},
        intervals={finding.axis.name: (finding.low, finding.high) for finding in findings},
        verdict=verdict,
        notes=tuple(_note(finding, int(data.count.sum())) for finding in findings),
        settled=all(finding.settled for finding in findings) and not _may_be_rare(data),
        looseness=max(0.0 if f.settled and f.looseness > 1 else f.looseness for f in findings),
        noise=float(f"{noise:.3g}"),
        ties=tuple(peaks),
    )


def withdrawn(optimum: Optimum, space: Space, code: str, covered: Array) -> Optimum:
    """An optimum that failed a test: unresolved, its intervals stretched over the `covered` positions."""
    intervals, notes, looseness = {}, [], optimum.looseness
    for axis, positions in zip(space.axes, covered.T, strict=True):
        ends = [*optimum.intervals[axis.name], *(axis.value(position, 1e-6) for position in positions)]
        low, high = intervals[axis.name] = min(ends), max(ends)
        notes.append(Note(code, {"name": axis.name, "verdict": "unresolved", "low": low, "high": high}))
        looseness = max(looseness, axis.looseness(low, high, optimum.point[axis.name]))
    return Optimum(optimum.point, intervals, "unresolved", tuple(notes), False, looseness, optimum.noise)


def judge_interval(axis: Axis, positions: Array, pinned: bool, replicates: int) -> tuple[Finding, Note]:
    """By its width alone. `positions` are those of the estimate, and of the interval's ends."""
    finding = _by_width(axis, *_rounded(axis, *map(float, positions)), pinned)
    return finding, _note(finding, replicates)


def _may_be_rare(data: Observations) -> bool:
    """Every replicate has given the same whole number, as a count of rare events would."""
    unvaried = data.noiseless and not data.y.any() and data.offset.is_integer()
    return unvaried and data.count.sum() < TUNING.unvaried


def _exact_plateau(data: Observations, space: Space) -> list[Finding]:
    """If the best value is exact, and shared by points that lie together; else nothing."""
    exact = (data.y == data.y.max()) & (data.squares == 0)
    shown, settling = TUNING.exact_replicates
    replicates = data.count[exact].sum()
    if exact.sum() < 3 or replicates < shown or exact.all():
        return []
    x = data.x[exact]
    nearest = np.argsort(squared_distances(x, data.x), axis=1, kind="stable")[:, 1:3]
    if exact[nearest].mean() < TUNING.level_draws[1] or np.ptp(x, axis=0).max() < TUNING.narrowest_plateau:
        return []
    point = x[squared_distances(x, np.median(x, axis=0)[None]).argmin()]
    findings = []
    for axis, at, tried, level in zip(space.axes, point, data.x.T, x.T, strict=True):
        low, high = level.min(), level.max()
        if axis.step is None:
            low, high = tried[tried < low].max(initial=0), tried[tried > high].min(initial=1)
        settled = (data.noiseless or replicates >= settling) and not axis.exhaustive
        _, low, high = _rounded(axis, at, low, high)
        findings.append(Finding(axis, axis.value(at, 1e-12), low, high, "plateau", bool(settled), math.inf))
    return findings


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


def _from_bracket(bracket: Bracket, axis: Axis, data: Observations) -> Finding:
    _, low, high = _rounded(axis, bracket.point, bracket.low, bracket.high)
    value = axis.value(bracket.point, 1e-12)
    low, high = min(low, value), max(high, value)
    finding = _by_width(axis, value, low, high, bracket.exhausted or bracket.high - bracket.low < 1e-6)
    if bracket.flat:
        settled = (bracket.exhausted or len(data) >= TUNING.exact_replicates[0]) and not axis.exhaustive
        return Finding(axis, value, low, high, "flat", settled, math.inf)
    spare = bracket.high - bracket.low - bracket.level
    if finding.verdict == "unresolved" and (bracket.level or bracket.exhausted):
        settled = (bracket.exhausted or spare < TUNING.tolerance) and not axis.exhaustive
        return Finding(axis, value, low, high, "plateau", settled, math.inf)
    return finding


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
    if point in (0, 1) and axis.step is None:
        # How much nearer to the end it lies is an accident of the grid on which optima are sought.
        least = min(TUNING.tolerance / 20, 1 / max(axis.looseness(axis.low, axis.high, 0), 1) / 20)
        low, high = min(low, 1 - least), max(high, least)
    by_width = _by_width(axis, *_rounded(axis, point, low, high), bool(pinned))
    if data.events < TUNING.fewest_events and by_width.verdict != "unresolved":
        return replace(by_width, verdict="unresolved", settled=False, events=data.events)
    if axis.step is not None:
        by_width = replace(by_width, lead=np.unique(best, return_counts=True)[1].max() / len(best))
    if len(posterior.point) > 1 and len(posterior.doubts) and np.ptp(posterior.doubts[:, j]) > TUNING.wide:
        return by_width  # A slice through one peak says nothing of the others.
    varies = posterior.variation[j] > math.log(TUNING.varies)
    if varies and (by_width.verdict != "unresolved" or high - low < TUNING.narrowest_plateau):
        return by_width

    def level(verdict: str, start: float, end: float, within: float) -> Finding:
        settled = data.noiseless or (relevant is not None and within <= relevant / 2)
        within = 0.0 if data.noiseless and verdict == "flat" else within
        rounded = _rounded(axis, point, start, end)
        return Finding(axis, *rounded, verdict, settled and not axis.exhaustive, math.inf, within)

    along = _Slice(posterior, j, axis, data, noise)
    # A rare event's sd exceeds its mean, so a difference can be small beside it and still be everything.
    noise = noise if data.events == math.inf else 0.0
    if not varies:
        within = along.variation(0, 1)
        if data.noiseless or within <= (relevant or TUNING.flat * noise):
            return level("flat", 0, 1, within)
        return _by_width(axis, *_rounded(axis, point, 0, 1), False)

    first, last = posterior.first[:, j], posterior.last[:, j]
    tied, wide = last > first, high - low >= TUNING.wide
    if tied.mean() >= TUNING.level_draws[0 if wide else 1]:
        within = along.variation(*np.quantile([first[tied], last[tied]], 0.5, axis=1))
        enough = relevant or TUNING.flat * noise
    else:
        within = along.variation(low, high) if wide else math.inf
        rise = float(np.ptp(along.heights.mean(axis=0)))
        of_rise, of_noise = TUNING.level
        enough = relevant or (1e-3 * rise if data.noiseless else min(of_rise * rise, of_noise * noise))
    if within <= enough:
        if (
            relevant
            and np.ptp(posterior.window[:, j]) == 1
            and (overall := along.variation(0, 1)) <= relevant
        ):
            return level("flat", 0, 1, overall)
        return level("plateau", *along.as_good(low, high, within), within)
    return by_width


def _note(finding: Finding, replicates: int) -> Note:
    axis, verdict, low, high = finding.axis, finding.verdict, finding.low, finding.high

    def note(code: str, **values: object) -> Note:
        return Note(code, {"name": axis.name, "verdict": verdict} | values)

    if VERDICTS[verdict].is_level:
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
    if finding.events < math.inf:
        needed = float(f"{1.5 * replicates * TUNING.fewest_events / finding.events:.2g}")
        return note("few-events", events=finding.events, needed=needed)
    if finding.ties:
        return note("tied-peaks", low=low, high=high, places=list(finding.ties))
    if axis.exhaustive:
        return note("no-tolerance", half=(high - low) / 2)
    needed = float(f"{replicates * _further_cost(finding) + 50:.2g}")
    code = "loose" if needed < 100 * replicates else "very-loose"
    return note(code, half=(high - low) / 2, looseness=float(finding.looseness), needed=needed)


def _further_cost(finding: Finding) -> float:
    """The replicates that would meet the tolerance, over those spent."""
    step, looseness = finding.axis.step, min(finding.looseness, 1e4)
    if step is None:
        return TUNING.cost_margin * looseness**TUNING.cost_exponent
    # However fine the tolerance, it is enough to tell the best step from its neighbours.
    steps = min(looseness, (finding.high - finding.low) / step / 2)
    lead = NormalDist().inv_cdf(min(max(finding.lead, 0.6), 0.99))
    to_tell_apart = min(max((TUNING.contender / lead) ** 2 / 2, 2), 8) if steps < looseness else 0
    return max(TUNING.cost_margin * steps**TUNING.cost_exponent, to_tell_apart)

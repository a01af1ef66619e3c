"""The conditions of a run that bear on the paper: those with its strain, found by what they are."""

from dataclasses import dataclass
from typing import Any

from optistudy.filament.model import DEFAULTS, SELECTION_THRESHOLD, FilamentModel
from optistudy.filament.words import FilamentWords
from optistudy.model import Values
from optistudy.results.ranking import Contest, contest
from optistudy.results.run import Run
from optistudy.results.sweeps.curves import Fitted
from optistudy.results.sweeps.lines import Line
from optistudy.statistics import Interval
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition

RELEVANT = SELECTION_THRESHOLD / DEFAULTS["doubling_time"]
"""h⁻¹: the difference in μ that the paper holds to matter."""
TAU = 8.0
"""h. The paper gives it for its spacing figures only; it also fits the numbers of Figure 4."""
LEAKAGES = (0.0, 0.01, 0.1)
UNIT = 1e22
"""m⁻³, in which the paper counts efN."""

_FREE = ("efn", "leakage", "transport_scale", "engine", "time_step", "hold")
_USUAL = {
    "efn": 0.0,
    "leakage": 0.0,
    "transport_scale": 1.0,
    "hold": DEFAULTS["hold"],
    "f": None,
    "tau": None,
}
_describe = FilamentWords({"efn": "", "leakage": "", "tau": "h", "hold": "h"}).keys

Check = bool | None
"""None where the uncertainty leaves it open."""


class Missing(Exception):
    """The run lacks what a claim needs. The message says what."""


@dataclass(frozen=True)
class Point:
    """A finished condition at its reported point."""

    condition: Condition
    values: Values
    outcome: Outcome

    @property
    def mu(self) -> float:
        return self.mean("mu")

    def mean(self, metric: str) -> float:
        return self.interval(metric).value

    def interval(self, metric: str) -> Interval:
        """A searched value or a metric, with the ends of its 95% interval."""
        quantity = self.outcome.quantity(metric)
        if quantity is None or quantity.low is None:
            raise Missing(f"{metric} is undefined for {_describe(self.condition.values)}")
        return quantity

    def against(self, other: "Point") -> Contest:
        return contest(self.outcome, other.outcome, True, RELEVANT)

    def gain(self, other: "Point") -> Interval:
        """μ minus the other's, with the ends of its interval."""
        difference = self.against(other).difference
        if difference.low is None:
            raise Missing("μ has no interval")
        return difference

    def faster(self, other: "Point") -> Check:
        return {"a": True, "b": False, None: None}[self.against(other).winner]

    def clearly_faster(self, other: "Point") -> bool:
        """By twice the half-width: among hundreds of pairs, some would pass a 95% test by chance."""
        gain = self.gain(other)
        gap, (low, _) = gain.value, gain.ends
        return self.faster(other) is True and gap > 2 * (gap - low)


def curves_through(points: list[Point], along: str) -> Fitted:
    """Of the points that `Evidence.along` gives."""
    held = {name: value for name, value in points[0].values.items() if name != along}
    line = Line(held["strategy"], along, held, {point.values[along]: point.condition for point in points})
    return Fitted(line, {point.condition.id: point.outcome for point in points})


_Row = tuple[Values, Point | None]
"""A condition's values, and its point if that is finished and has an interval."""


class Evidence:
    """Left out, `f` and `tau` are searched, and `efn` and `leakage` are 0. `hold=0` is the literal rule."""

    def __init__(self, results: Run) -> None:
        self.study = study = results.study
        self._unfit = ""
        if not isinstance(study.model, FilamentModel) or study.objective != "mu" or not study.maximize:
            self._unfit = "the run does not maximise the filament's μ"
        elif any(condition.averaged for condition in study.conditions):
            self._unfit = "the run's results are means over uncertain constants"
        self._all: list[_Row] = []
        for condition in () if self._unfit else study.conditions:
            values = study.filled(condition)
            same_strain = all(
                values.get(name) == value for name, value in DEFAULTS.items() if name not in _FREE
            )
            if same_strain and all(dimension.name in ("f", "tau") for dimension in condition.dimensions):
                outcome = results.outcomes.get(condition.id)
                usable = outcome is not None and outcome.value.se is not None
                self._all.append((values, Point(condition, values, outcome) if outcome and usable else None))
        if not self._unfit and not self._all:
            self._unfit = "no condition of the run has the paper's constants"

    def one(self, strategy: str, **wanted: Any) -> Point:
        return self._select(strategy, None, wanted, 1)[0]

    def along(self, name: str, strategy: str, least: int = 3, /, **wanted: Any) -> list[Point]:
        """One point for each value of `name`, in rising order."""
        found = {point.values[name]: point for point in reversed(self._select(strategy, name, wanted, least))}
        return [found[value] for value in sorted(found)]

    def planned(self, name: str, strategy: str, **wanted: Any) -> list[float]:
        """The values of `name` that the study has, finished or not."""
        return sorted({values[name] for values, _ in self._matching(strategy, name, wanted)})

    def every(self, hold: float = DEFAULTS["hold"]) -> list[Point]:
        """All that has the paper's transport, under one reading of the tie rule."""
        found = [(v, p) for v, p in self._all if v["hold"] == hold and v["transport_scale"] == 1]
        return self._finished(found, _describe({"hold": hold}))

    def _matching(self, strategy: str, free: str | None, wanted: Values) -> list[_Row]:
        wanted = {name: value for name, value in ({**_USUAL, **wanted}).items() if name != free}
        found = [row for row in self._all if row[0]["strategy"] == strategy and (not free or free in row[0])]
        # Studies hold their values to 12 digits, so the same value is the same float.
        for name, value in wanted.items():
            found = [row for row in found if row[0].get(name) == value]
        return found

    def _select(self, strategy: str, free: str | None, wanted: Values, least: int) -> list[Point]:
        found = self._matching(strategy, free, wanted)
        shown = {name: value for name, value in {"leakage": 0, "efn": 0, **wanted}.items() if name != free}
        what = _describe({"strategy": strategy} | shown)
        if free is not None:
            what += f" and at least {least} values of {free}"
        elif "f" not in wanted and "tau" not in wanted:
            what += " at its searched optimum"
        return self._finished(found if len({v.get(free or "") for v, _ in found}) >= least else [], what)

    def _finished(self, found: list[_Row], what: str) -> list[Point]:
        if self._unfit or not found:
            raise Missing(self._unfit or f"the run has no conditions with {what}")
        points = [point for _, point in found if point is not None]
        # A claim about a whole curve must not pass on the part that happens to be there.
        if len(points) < len(found):
            raise Missing(f"conditions with {what} are unfinished, failed, or have only one replicate")
        return points

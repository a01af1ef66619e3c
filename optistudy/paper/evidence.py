"""The conditions of a run that bear on the paper: those with its strain, found by what they are."""

from dataclasses import dataclass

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
"""A condition has the paper's strain if all its other parameters are at their defaults."""
_USUAL = {
    "efn": 0.0,
    "leakage": 0.0,
    "transport_scale": 1.0,
    "hold": DEFAULTS["hold"],
    "f": None,
    "tau": None,
}
"""The values that a claim means unless it names others. None means that the parameter is searched."""
_describe = FilamentWords({"efn": "", "leakage": "", "tau": "h", "hold": "h"}).keys

Check = bool | None
"""Whether one part of a claim holds. It is None where the uncertainty leaves that open."""


class Missing(Exception):
    """The run lacks what a claim needs. The message says what."""


@dataclass(frozen=True)
class ReportedPoint:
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

    def against(self, other: "ReportedPoint") -> Contest:
        return contest(self.outcome, other.outcome, True, RELEVANT)

    def gain(self, other: "ReportedPoint") -> Interval:
        """μ minus the other's, with the ends of its interval."""
        difference = self.against(other).difference
        if difference.low is None:
            raise Missing("μ has no interval")
        return difference

    def faster(self, other: "ReportedPoint") -> Check:
        return {"a": True, "b": False, None: None}[self.against(other).winner]

    def clearly_faster(self, other: "ReportedPoint") -> bool:
        """Faster by twice the half-width, since among hundreds of pairs some pass a 95% test by chance."""
        gain = self.gain(other)
        gap, (low, _) = gain.value, gain.ends
        return self.faster(other) is True and gap > 2 * (gap - low)


def curves_through(points: list[ReportedPoint], along: str) -> Fitted:
    """The fitted curves through points that `Evidence.along` gave."""
    held = {name: value for name, value in points[0].values.items() if name != along}
    line = Line(held["strategy"], along, held, {point.values[along]: point.condition for point in points})
    return Fitted(line, {point.condition.id: point.outcome for point in points}, FilamentModel())


_Row = tuple[Values, ReportedPoint | None]
"""A condition's values, and its point if that is finished and has an interval."""


class Evidence:
    """Finds conditions by their values, and raises `Missing` if the run lacks them.

    Unless a caller names them, `f` and `tau` are searched, and `efn` and `leakage` are 0. With `hold=0` the
    local rule is read literally, so that neighbours which starve at the same time can all commit.
    """

    def __init__(self, results: Run) -> None:
        self.study = study = results.study
        self._why_unusable = ""
        if not isinstance(study.model, FilamentModel) or study.objective != "mu" or not study.maximize:
            self._why_unusable = "the run does not maximise the filament's μ"
        elif any(condition.averaged for condition in study.conditions):
            self._why_unusable = "the run's results are means over uncertain constants"
        self._all: list[_Row] = []
        for condition in () if self._why_unusable else study.conditions:
            values = study.filled(condition)
            same_strain = all(
                values.get(name, value) == value for name, value in DEFAULTS.items() if name not in _FREE
            )
            if same_strain and all(dimension.name in ("f", "tau") for dimension in condition.dimensions):
                outcome = results.outcomes.get(condition.id)
                usable = outcome is not None and outcome.value.se is not None
                self._all.append(
                    (values, ReportedPoint(condition, values, outcome) if outcome and usable else None)
                )
        if not self._why_unusable and not self._all:
            self._why_unusable = "no condition of the run has the paper's constants"

    def one(self, strategy: str, **wanted: float) -> ReportedPoint:
        """The strategy's point at these values."""
        return self._select(strategy, None, wanted, 1)[0]

    def along(self, name: str, strategy: str, least: int = 3, /, **wanted: float) -> list[ReportedPoint]:
        """One point for each value of `name`, in rising order."""
        by_value = {
            point.values[name]: point for point in reversed(self._select(strategy, name, wanted, least))
        }
        return [by_value[value] for value in sorted(by_value)]

    def planned(self, name: str, strategy: str, **wanted: float) -> list[float]:
        """The values of `name` that the study has, finished or not."""
        return sorted({values[name] for values, _ in self._matching(strategy, name, wanted)})

    def every(self, hold: float = DEFAULTS["hold"]) -> list[ReportedPoint]:
        """Every point with the paper's transport, under one reading of the tie rule."""
        rows = [(v, p) for v, p in self._all if v["hold"] == hold and v["transport_scale"] == 1]
        return self._finished(rows, _describe({"hold": hold}))

    def _matching(self, strategy: str, free: str | None, wanted: Values) -> list[_Row]:
        wanted = {name: value for name, value in ({**_USUAL, **wanted}).items() if name != free}
        rows = [row for row in self._all if row[0]["strategy"] == strategy and (not free or free in row[0])]
        # Studies hold their values to 12 digits, so the same value is the same float.
        for name, value in wanted.items():
            rows = [row for row in rows if row[0].get(name) == value]
        return rows

    def _select(self, strategy: str, free: str | None, wanted: Values, least: int) -> list[ReportedPoint]:
        rows = self._matching(strategy, free, wanted)
        shown = {name: value for name, value in {"leakage": 0, "efn": 0, **wanted}.items() if name != free}
        what = _describe({"strategy": strategy} | shown)
        if free is not None:
            what += f" and at least {least} values of {free}"
        elif "f" not in wanted and "tau" not in wanted:
            what += " at its searched optimum"
        return self._finished(rows if len({v.get(free or "") for v, _ in rows}) >= least else [], what)

    def _finished(self, rows: list[_Row], what: str) -> list[ReportedPoint]:
        if self._why_unusable or not rows:
            raise Missing(self._why_unusable or f"the run has no conditions with {what}")
        points = [point for _, point in rows if point is not None]
        # A claim about a whole curve must not pass on the part that happens to be there.
        if len(points) < len(rows):
            raise Missing(f"conditions with {what} are unfinished, failed, or have only one replicate")
        return points

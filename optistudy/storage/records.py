"""What a run keeps. Field names are the stored keys: renaming one needs a new format and a migration."""

import io
import math
import zlib
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator

from optistudy.model import Batch, Model, join
from optistudy.models import model_class
from optistudy.notes import Note
from optistudy.scales import Scale, significant
from optistudy.search.problem import Feasible, Limit, Outlook, Proposal, Response
from optistudy.statistics import Estimate, Interval
from optistudy.study.definition import ChoiceSet, Condition, Front, OpenSweep, Study
from optistudy.study.draws import Uncertain

Number = int | float
"""A whole number stays one, since the tables show the difference."""


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="constants", defer_build=True)

    def pack(self) -> bytes:
        return zlib.compress(self.model_dump_json().encode(), 1)

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        return cls.model_validate_json(zlib.decompress(packed))


class StoredStudy(Record):
    """A `Study`, with its model's fields beside its own. run.json shows it."""

    model_config = ConfigDict(ser_json_inf_nan="null")

    name: str
    seed: int
    max_replicates: int
    replicates: int
    sampler: str
    relevant_difference: float | None
    open_sweeps: tuple[OpenSweep, ...] = ()
    choice_sets: tuple[ChoiceSet, ...] = ()
    time_limit: float | None
    record_every: float | None = None
    model: str | None
    objective: str | None
    maximize: bool
    sources: dict[str, str]
    defaults: dict[str, Any]
    units: dict[str, str]
    results_version: int | None
    media: dict[str, dict[str, Any]] = {}
    program: dict[str, Any] = {}
    metric_limits: dict[str, tuple[float | None, float | None]] = {}
    conditions: tuple[Condition, ...]
    front: Front | None = None
    uncertain: Uncertain | None = None

    @classmethod
    def of(cls, study: Study) -> Self:
        fields = {
            name: getattr(study.model if name in _OF_MODEL else study, name) for name in cls.model_fields
        }
        return cls.model_validate(fields | {"model": study.model.reference})

    def study(self) -> Study:
        model = model_class(self.model, bool(self.program))(
            self.model, **{name: getattr(self, name) for name in _OF_MODEL}
        )
        return Study(
            model=model, **{name: value for name, value in self if name not in ("model", *_OF_MODEL)}
        )

    @field_validator("conditions", mode="before")
    @classmethod
    def _with_infinity(cls, stored: Any) -> Any:
        """JSON has no infinity, so an open limit is stored as null."""
        for dimension in (d for c in stored if isinstance(c, dict) for d in c["dimensions"]):
            low, high = dimension["limits"]
            dimension["limits"] = (-math.inf if low is None else low, math.inf if high is None else high)
        for limit in (limit for c in stored if isinstance(c, dict) for limit in c.get("limits", ())):
            for end in [end for end in ("low", "high") if limit.get(end, 0) is None]:
                del limit[end]
        return stored


_OF_MODEL = (
    "objective",
    "sources",
    "defaults",
    "units",
    "results_version",
    "media",
    "program",
    "metric_limits",
)


class Span(NamedTuple):
    """The stored form of a searched range's `Scale`, to 12 digits."""

    low: float
    high: float
    log: bool
    step: float | None

    @classmethod
    def of(cls, scale: Scale) -> "Span":
        step = scale.step and significant(scale.step)
        return cls(significant(scale.low), significant(scale.high), scale.log, step)

    def text(self) -> str:
        shape = (", log" if self.log else "") + (f", step {self.step:.12g}" if self.step else "")
        return f"{self.low:.12g} to {self.high:.12g}{shape}"


class Basis(Record):
    """What a condition's rounds depend on, besides its values and the study's seed, model and objective."""

    spans: dict[str, Span] = {}
    sampler: str | None = None
    limits: tuple[Limit, ...] = ()
    checksums: dict[str, str] = {}
    """The checksums of the user's code, by file."""
    revision: int = 0
    """The highest `Model.revision` at a corner of the ranges."""
    origin: Literal["draw", "format-1"] | None = None
    """Set if the rounds began as those of a draw, or in a run of format 1. See `restarts`."""


class Bases(Record):
    by_condition: dict[str, Basis] = {}
    late_checksums: dict[str, str] = {}
    """The checksums of the user's files that were first imported while replicates ran."""


@dataclass(frozen=True)
class StoredTrial:
    """The replicates at one point."""

    proposal: Proposal
    seeds: list[int]
    batch: Batch
    at_draws: dict[str, list[float]] = field(default_factory=dict)
    """If `batch` holds means over draws, their terms by metric: every draw of one seed, then of the next."""
    recording: bytes = b""
    """A packed `Recording`, at a reported point. With nothing to search, it includes the earlier rounds."""

    @property
    def draws(self) -> int:
        """The number of draws that each replicate averages over. It is 0 for an ordinary trial."""
        return len(next(iter(self.at_draws.values()), ())) // len(self.seeds)

    @property
    def simulations(self) -> int:
        return len(self.seeds) * (self.draws or 1)


class _TrialHead(NamedTuple):
    proposal: Proposal
    metrics: list[str]
    histogram: list[tuple[int, int]]
    draws: int = 0
    recording_size: int = 0
    others: tuple[tuple[str, list[tuple[int, int]]], ...] = ()


class _RoundHead(Record):
    finished: float
    trials: list[_TrialHead]


@dataclass(frozen=True)
class Round:
    """The trials that a condition asked for at one time."""

    trials: list[StoredTrial]
    finished: float
    """Seconds since 1970, for the journal. No result depends on it."""

    def pack(self) -> bytes:
        """A line of JSON, then each trial's seeds and metrics as doubles, then the recordings."""
        numbers = array("d")
        heads = []
        for trial in self.trials:
            numbers.extend(trial.seeds)
            for column in (*trial.batch.metrics.values(), *trial.at_draws.values()):
                numbers.extend(column)
            histogram = sorted(trial.batch.histogram.items())
            names = list(trial.batch.metrics)
            others = tuple((name, sorted(h.items())) for name, h in trial.batch.other_histograms.items())
            heads.append(
                _TrialHead(trial.proposal, names, histogram, trial.draws, len(trial.recording), others)
            )
        head = _RoundHead(finished=self.finished, trials=heads)
        recordings = b"".join(trial.recording for trial in self.trials)
        return head.model_dump_json().encode() + b"\n" + numbers.tobytes() + recordings

    @staticmethod
    def unpack(packed: bytes) -> "Round":
        line, _, rest = packed.partition(b"\n")
        head = _RoundHead.model_validate_json(line)
        end = len(rest) - sum(trial.recording_size for trial in head.trials)
        numbers, recordings = array("d", rest[:end]), io.BytesIO(rest[end:])
        trials, start = [], 0
        for proposal, names, histogram, draws, recording_size, others in head.trials:
            columns = []
            for _name in range(len(names) + 1):
                columns.append(numbers[start : start + proposal.replicates].tolist())
                start += proposal.replicates
            metrics = dict(zip(names, columns[1:], strict=True))
            batch = Batch(metrics, dict(histogram), other_histograms={name: dict(h) for name, h in others})
            at_draws = {}
            for name in names if draws else ():
                at_draws[name] = numbers[start : start + draws * proposal.replicates].tolist()
                start += draws * proposal.replicates
            seeds = [int(seed) for seed in columns[0]]
            trials.append(StoredTrial(proposal, seeds, batch, at_draws, recordings.read(recording_size)))
        return Round(trials, head.finished)


class Checkpoint(Record):
    """Slow replicates of one point, kept until the round that holds them is stored."""

    point: str
    """A digest of the point's exact values. A change of budget may give the round other points."""
    seeds: list[int]
    batch: Batch


class Replicate(Record):
    point: dict[str, Number]
    """The searched values, and the drawn ones of an averaged condition."""
    seed: int


class Outcome(Record):
    """The answer for one condition."""

    goal: str
    """The condition's `Study.goal` at the time when it finished."""
    verdict: str
    trials: int
    replicates: int
    objective: str | None = None
    point: dict[str, Number] = {}
    intervals: dict[str, tuple[Number, Number]] = {}
    metrics: dict[str, Estimate] = {}
    """The estimates at `point`, from seeds that the search never saw."""
    metric_intervals: dict[str, tuple[float, float]] = {}
    """Intervals on the metrics' values at the true optimum. Format 1 has none.

    A limited metric's is at `point`. The objective has one only if a limit keeps `point` from the optimum.
    """
    forecast: tuple[float, float] | None = None
    """The objective at `point` and its standard error, by the search's own fit. Only curves use it."""
    histogram: list[tuple[int, int]] = []
    """Spacings and their counts at `point`."""
    other_histograms: dict[str, list[tuple[int, int]]] = {}
    """Likewise by name, such as the lengths of the filaments."""
    step_error: float | None = None
    search_notes: tuple[Note, ...] = ()
    """The search's notes on the optimum's place."""
    notes: tuple[Note, ...] = ()
    """The notes of the model and of the run, or the cause of a failure."""
    replay: Replicate | None = None
    """The first replicate at `point`, or the one that failed."""
    feasible: Feasible | None = None
    """Whether `metrics` show that `point` meets the condition's limits. None if it has none."""
    binding: tuple[str, ...] = ()
    """The metrics whose limits hold the optimum back."""
    outlook: Outlook | None = None
    """What more replicates might bring, for a choice that is paused or was stopped early."""
    takes_limits: bool = False
    """False before format 3. Such a result keeps the intervals that it had, unless its study gives limits."""
    limits: dict[str, tuple[float, float]] = Field(default={}, exclude=True)
    """The possible values of the metrics that have limits. They are not stored: `held_to` adds them."""

    def held_to(self, model: Model) -> Self:
        """A copy to report from, whose intervals stay within the model's possible values."""
        own = [*self.metrics, *model.course_metrics] if self.takes_limits else []
        possible = {name: model.possible_values(name) for name in (*own, *model.metric_limits)}
        limits = {name: ends for name, ends in possible.items() if ends != (-math.inf, math.inf)}
        return self.model_copy(update={"limits": limits}) if limits else self

    @property
    def value(self) -> Estimate:
        """The objective at `point`."""
        return self.metrics.get(self.objective or "", Estimate(None, None, 0))

    def quantity(self, name: str) -> Interval | None:
        """A searched parameter's optimum or a metric's mean, as it is reported. None if there is neither."""
        if name in self.point:
            return Interval(self.point[name], *self.intervals.get(name, (None, None)))
        measured = self.measured(name)
        return measured.within(*self.limits[name]) if measured and name in self.limits else measured

    def measured(self, name: str) -> Interval | None:
        """A metric's mean and its interval, before they are held to its possible values."""
        metric = self.metrics.get(name)
        if metric is None or metric.mean is None:
            return None
        return Interval(metric.mean, *(self.metric_intervals.get(name) or metric.interval()))

    @property
    def is_paused(self) -> bool:
        """Whether it only marks the end of a choice's `Stage`. It then holds no result."""
        return self.verdict == "pending"

    @property
    def is_ruled_out(self) -> bool:
        """Whether it is known to break its limits, so that its objective must not be compared with others."""
        return self.verdict == "infeasible" or self.feasible == "no"

    @property
    def leaves_out_location(self) -> bool:
        """Whether its other metrics' intervals hold only at `point`, as those of a search in format 1 do."""
        others = (metric for name, metric in self.metrics.items() if name != self.objective)
        return (
            bool(self.point) and not self.metric_intervals and any(metric.se is not None for metric in others)
        )

    @property
    def at_point_only(self) -> bool:
        """Whether it `leaves_out_location` because CMA-ES searched, which its note says."""
        return any(note.code == "at-point-only" for note in self.notes)

    def meets(self, goal: str) -> bool:
        """Whether a run with this `Study.goal` has nothing more to compute for the condition."""
        return self.verdict != "failed" and self.goal == goal


class Detail(Record):
    """What only a view of this one condition needs. It is several times the size of the outcome."""

    response: Response | None = None
    outputs: dict[str, Any] = {}
    """`Model.outputs`."""


class Finished(NamedTuple):
    """All that is stored of a finished condition besides its rounds, packed. The fields name their tables."""

    outcomes: bytes
    details: bytes
    journal: bytes

    @classmethod
    def of(cls, outcome: Outcome, detail: Detail, journal_lines: bytes = b"") -> "Finished":
        return cls(outcome.pack(), detail.pack(), zlib.compress(journal_lines, 1))


def as_shown(rounds: Iterable[Round]) -> list[StoredTrial]:
    """A condition's trials. One with nothing to search has a single trial, however many rounds it took."""
    trials = [trial for round_ in rounds for trial in round_.trials]
    if len(trials) < 2 or trials[0].proposal.stream != "fixed":
        return trials
    seeds = [seed for trial in trials for seed in trial.seeds]
    proposal = Proposal({}, len(seeds), "fixed", "fixed", 0)
    at_draws = join([Batch(trial.at_draws) for trial in trials]).metrics if trials[0].draws else {}
    return [
        StoredTrial(proposal, seeds, join([trial.batch for trial in trials]), at_draws, trials[-1].recording)
    ]

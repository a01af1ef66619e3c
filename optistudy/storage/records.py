"""What a run keeps: finished rounds, and the outcome of each finished condition."""

import json
import zlib
from array import array
from dataclasses import dataclass, field
from typing import Any

from optistudy.model import Batch
from optistudy.search.problem import Proposal
from optistudy.statistics import Estimate


@dataclass(frozen=True)
class StoredTrial:
    proposal: Proposal
    seeds: list[int]
    batch: Batch


@dataclass(frozen=True)
class Round:
    trials: list[StoredTrial]
    finished: float
    """Seconds since 1970, for the journal. No result depends on it."""

    def pack(self) -> bytes:
        """A line of JSON, then each trial's seeds and metrics as doubles."""
        numbers = array("d")
        heads = []
        for trial in self.trials:
            numbers.extend(trial.seeds)
            for column in trial.batch.metrics.values():
                numbers.extend(column)
            histogram = sorted(trial.batch.histogram.items())
            heads.append([vars(trial.proposal), list(trial.batch.metrics), histogram])
        head = json.dumps({"finished": self.finished, "trials": heads}, separators=(",", ":"))
        return head.encode() + b"\n" + numbers.tobytes()

    @staticmethod
    def unpack(packed: bytes) -> "Round":
        line, _, rest = packed.partition(b"\n")
        head, numbers = json.loads(line), array("d", rest)
        trials, start = [], 0
        for given, names, histogram in head["trials"]:
            proposal = Proposal(**given)
            columns = []
            for _name in range(len(names) + 1):
                columns.append(numbers[start : start + proposal.replicates].tolist())
                start += proposal.replicates
            batch = Batch(dict(zip(names, columns[1:], strict=True)), dict(histogram))
            trials.append(StoredTrial(proposal, [int(seed) for seed in columns[0]], batch))
        return Round(trials, head["finished"])


@dataclass(frozen=True)
class Outcome:
    """The answer for one condition."""

    goal: str
    """`Study.goal` when it was reached."""
    verdict: str
    note: str
    trials: int
    replicates: int
    objective: str | None = None
    point: dict[str, float] = field(default_factory=dict)
    intervals: dict[str, list[float]] = field(default_factory=dict)
    metrics: dict[str, Estimate] = field(default_factory=dict)
    """At `point`, from seeds that the search never saw."""
    histogram: list[list[int]] = field(default_factory=list)
    """[spacing, count] at `point`."""
    step_error: float | None = None
    replay: str = ""
    """A command that repeats the first replicate at `point`, or the one that failed."""
    response: dict[str, Any] | None = None
    """`Search.response`: the estimated curve, and how the search converged."""
    picture: dict[str, Any] | None = None
    """`models.picture`."""

    @property
    def value(self) -> Estimate:
        """The objective at `point`."""
        return self.metrics.get(self.objective or "", Estimate(None, None, 0))

    def pack(self) -> bytes:
        return zlib.compress(json.dumps(vars(self), separators=(",", ":")).encode(), 1)

    @staticmethod
    def unpack(packed: bytes) -> "Outcome":
        stored = json.loads(zlib.decompress(packed))
        return Outcome(**{**stored, "metrics": {name: Estimate(*e) for name, e in stored["metrics"].items()}})

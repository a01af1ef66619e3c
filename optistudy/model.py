"""The interface through which a model describes itself and is simulated.

Generic code asks the model, and never asks which model it is. The default methods suit a model about which
nothing is known, such as a user's function.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import zip_longest
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

from optistudy.checks import Warn
from optistudy.errors import InputError
from optistudy.notes import Note
from optistudy.parameter import Parameter
from optistudy.statistics import Estimate
from optistudy.wording.labels import Words

Values = Mapping[str, Any]
"""Parameter values by name, in base units: a condition's own, and the searched ones."""
MOST_MOMENTS = 10_000
FILAMENT_LENGTHS = "filament_lengths"
"""The name of the histogram of filaments by their number of cells, among `other_histograms`."""


@dataclass(frozen=True)
class TimeCourse:
    """What the replicates of one point were like at each of some moments."""

    times: list[float]
    """Hours, rising. Empty where replicates were joined that do not share their moments."""
    metrics: dict[str, list[list[float]]]
    """For each metric and each seed, one value a moment; NaN where it is undefined."""
    histograms: list[dict[int, int]] = field(default_factory=list)
    """For each moment, counts by spacing, summed over the seeds; empty for a model without them."""
    other_histograms: dict[str, list[dict[int, int]]] = field(default_factory=dict)
    """Like `histograms`, by name."""


@dataclass(frozen=True)
class Batch:
    """The replicates of one point, in the order of their seeds."""

    metrics: dict[str, list[float]]
    """One value a seed for each metric; NaN where a metric is undefined for that replicate."""
    histogram: dict[int, int] = field(default_factory=dict)
    """Counts by spacing, summed over the seeds; empty for a model without one."""
    late_sources: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """Like `Model.sources`, for the user's files that came to light only as replicates ran."""
    time_course: TimeCourse | None = None
    other_histograms: dict[str, dict[int, int]] = field(default_factory=dict)
    """Like `histogram`, by name. Those among `Model.output_names` are kept with a condition's outcome too."""
    warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """What the user should hear about the model, and what came to light only as replicates ran."""

    @property
    def size(self) -> int:
        return len(next(iter(self.metrics.values())))


def join(batches: list[Batch]) -> Batch:
    """The batches end to end. A metric that one of them lacks is NaN there."""
    if len(batches) == 1:
        return batches[0]
    metrics: dict[str, list[float]] = {name: [] for batch in batches for name in batch.metrics}
    histogram: Counter[int] = Counter()
    others: dict[str, dict[int, int]] = {}
    for batch in batches:
        for name, column in metrics.items():
            column.extend(batch.metrics.get(name, [math.nan] * batch.size))
        histogram.update(batch.histogram)
        for name, counts in batch.other_histograms.items():
            others[name] = dict(Counter(others.get(name, {})) + Counter(counts))
    late = {name: text for batch in batches for name, text in batch.late_sources.items()}
    course = join_courses([batch.time_course for batch in batches])
    warnings = tuple(dict.fromkeys(warning for batch in batches for warning in batch.warnings))
    return Batch(metrics, dict(histogram), late, course, others, warnings)


def join_courses(parts: Sequence[TimeCourse | None]) -> TimeCourse | None:
    """As `join`. None if no part has a course."""
    if not (courses := [part for part in parts if part is not None]):
        return None
    times = courses[0].times
    if len(courses) < len(parts) or not times or any(course.times != times for course in courses):
        return TimeCourse([], {})
    metrics: dict[str, list[list[float]]] = {name: [] for course in courses for name in course.metrics}
    histograms: list[dict[int, int]] = []
    others: dict[str, list[dict[int, int]]] = {}
    for course in courses:
        undefined = [[math.nan] * len(times)] * len(next(iter(course.metrics.values())))
        for name, rows in metrics.items():
            rows.extend(course.metrics.get(name, undefined))
        histograms = add_histograms(histograms, course.histograms)
        for name, at_moments in course.other_histograms.items():
            others[name] = add_histograms(others.get(name, []), at_moments)
    return TimeCourse(times, metrics, histograms, others)


def add_histograms(first: list[dict[int, int]], second: list[dict[int, int]]) -> list[dict[int, int]]:
    """The sums of two courses' counts, moment by moment. Either list may be empty."""
    pairs = zip_longest(first, second, fillvalue=dict[int, int]())
    return [dict(Counter(one) + Counter(other)) for one, other in pairs]


class ReplicateError(Exception):
    """One replicate could not be computed. The same values and seed fail the same way again."""

    def __init__(self, seed: int, cause: str, folder: Path | None = None) -> None:
        super().__init__(seed, cause)
        self.seed = seed
        self.cause = cause
        self.folder = folder
        """The temporary folder in which the replicate ran, if it had one. It is left to the caller."""

    def __str__(self) -> str:
        return f"seed {self.seed}: {self.explanation}"

    @property
    def explanation(self) -> str:
        return self.cause if self.folder is None else f"{self.cause}. Its folder is kept as {self.folder}"


@dataclass(frozen=True)
class Variant:
    """One form of a model, such as the filament under one strategy."""

    name: str
    parameters: dict[str, Parameter]
    """All the parameters that it takes, in the order in which they are searched."""
    own: tuple[str, ...] = ()
    """The names of the parameters that belong to this variant, and that others need not have."""


class Varied(Enum):
    """Stands for the value of a parameter that had no single value, in the points of `Model.account`."""

    SEARCHED = "searched"
    DRAWN = "drawn"


class Account(NamedTuple):
    """A model's part of a paper's methods."""

    sentences: list[str]
    references: list[str]


@dataclass
class Model(ABC):
    """The fields are stored with a run. `sources` and `units` grow as a study's blocks name variants."""

    reference: str | None = None
    """The study's `model`, or the first word of its `command`."""
    objective: str | None = None
    """None for the only metric of a model that has one."""
    sources: dict[str, str] = field(default_factory=dict)
    """The text of the user's code, by file name. Data and passed functions have a digest instead."""
    defaults: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """Base units, as text, by parameter."""
    results_version: int | None = None
    """Identifies a built-in model's numbers."""
    folder: Path | None = field(default=None, compare=False)
    """Where the user's files are found. It is not stored."""
    media: dict[str, Any] = field(default_factory=dict)
    """The study's [media], by name, as plain data."""
    program: dict[str, Any] = field(default_factory=dict)
    """The study's `command` and the keys that go with it, as plain data. It is empty for other models."""
    metric_limits: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    """The study's [possible_values]: the least and the greatest, by metric. None is no limit."""

    selector: ClassVar[str | None] = None
    """The key by which a block chooses among variants."""
    output_names: ClassVar[tuple[str, ...]] = ()
    """What a result may have that is not one number: "histogram", other histograms, and `outputs`."""
    imports: ClassVar[tuple[str, ...]] = ()
    """Slow modules that `prepare` will import, so that they can load while Ray starts."""
    redefined_metrics: ClassVar[tuple[str, ...]] = ()
    """The metrics that a run of format 1 measured by another definition."""
    has_step_error: ClassVar[bool] = False
    difference_kind: ClassVar[str] = "number"
    """The kind of quantity that `relevant_difference` is written in."""
    first_line: ClassVar[str] = "the model's parameters; or give ranges under [search]"
    """What a block needs at least, for the message about a study without one."""

    # Reading a study. Bad input raises `InputError`.

    @classmethod
    @abstractmethod
    def new(cls, reference: str | None, objective: str | None, folder: Path) -> Self:
        """Create the model for a study in `folder`, before the study's blocks are read."""

    def add_data(self, contents: dict[Path, bytes], folder: Path) -> None:  # noqa: B027
        """Take the files that the study in `folder` lists, before any of the user's code runs."""

    @property
    def medium_keys(self) -> Mapping[str, str]:
        """The keys that a table under [media] takes, each with its meaning."""
        return {}

    def add_media(self, tables: Mapping[str, object], folder: Path, warn: Warn) -> None:
        """Take the [media] of a file in `folder`, so that a block's `medium` can name them."""
        raise InputError(f"media are for the filament: {self.name} is given its values as they are written")

    def known(self) -> dict[str, Parameter]:
        """Every key that a block may have; empty for a model that takes any."""
        return {}

    @abstractmethod
    def variants(self, block: Values, searched: Collection[str]) -> list[Variant]:
        """The variants that a block, as written, stands for. `searched` are the keys of [search]."""

    @abstractmethod
    def parameter(self, name: str) -> Parameter:
        """The parameter of this name, in any variant that has been named so far."""

    @abstractmethod
    def read(self, parameter: Parameter, written: object) -> Any:
        """Check a value as the user wrote it, and convert it to the parameter's base unit."""

    def read_size(self, parameter: Parameter, written: object) -> Any:
        """Read a step or a tolerance, which need not be a value that the parameter can take."""
        return self.read(parameter, written)

    @property
    def metrics(self) -> tuple[str, ...]:
        """The names of the metrics. It is empty if they are known only once a replicate has run."""
        return ()

    @property
    def course_metrics(self) -> tuple[str, ...]:
        """The names of the metrics of a time course, likewise."""
        return ()

    @property
    def optional_metrics(self) -> tuple[str, ...]:
        """Those of the metrics that only some points report."""
        return ()

    def check_reported(self, metric: str, values: Values) -> None:  # noqa: B027
        """Refuse one of the `optional_metrics` that this point does not report, and say what it needs."""

    def check(self, values: Values) -> list[str]:
        """Refuse values that make no sense together. Returns warnings."""
        return []

    def check_names(self, names: Collection[str]) -> list[str]:
        """As `check`, for the names of all that a condition gives, searches or draws."""
        return []

    # Describing a condition and its result.

    @property
    @abstractmethod
    def name(self) -> str:
        """What messages call the model."""

    @property
    def words(self) -> Words:
        return Words(self.units)

    def possible_values(self, metric: str) -> tuple[float, float]:
        """The least and the greatest value of a metric, also in a time course. No interval passes them."""
        low, high = self.metric_limits.get(metric, (None, None))
        return -math.inf if low is None else low, math.inf if high is None else high

    def metric_kind(self, metric: str) -> str:
        """The kind of quantity that a limit on this metric is written in. See `units.quantity`."""
        return "number"

    def settings(self) -> dict[str, str]:
        """How the study has set the model up, by key. `check` shows it, and a run refuses a change to it."""
        return {}

    def command_keys(self, maximize: bool) -> dict[str, Any]:
        """What `optistudy simulate` must be given to choose this model."""
        return {}

    def identity(self, values: Values) -> Values:
        """The values that determine a condition's id. A medium's name, say, is replaced by its content's
        hash.
        """
        return values

    def standalone(self, values: Values) -> Values:
        """`values` as `optistudy simulate` takes them, without the study."""
        return values

    def code_files(self, values: Values) -> list[str]:
        """The `sources` that these values' results depend on."""
        return list(self.sources)

    def revision(self, values: Values) -> int:
        """Rises when a release corrects the numbers at this point, and leaves `results_version` as it was."""
        return 0

    def source_now(self, file: str) -> str | None:
        """What `sources` would hold for this file as it is on disk; None if it is not there."""
        return None

    def culprit(self, values: Values) -> str | None:
        """Which of the user's code runs at this point, where that needs saying: "the rule rules.py:mine"."""
        return None

    def filled(self, values: Values, searched: Collection[str]) -> dict[str, Any]:
        """`values` with the defaults that apply to them, and nothing that is searched."""
        complete = self.defaults | dict(values)
        return {name: value for name, value in complete.items() if name not in searched and value is not None}

    def replayable(self, point: Values) -> Values:
        """Round a searched point so that `read` gives it back exactly from its printed values."""
        return point

    def relevant_difference(self, values: Values) -> float | None:
        """The smallest difference in the objective that matters."""
        return None

    def seconds(self, values: Values) -> float | None:
        """The rough cost of one replicate on one core."""
        return None

    def duration(self, values: Values) -> float | None:
        """The hours that a replicate simulates, if the model can be recorded at moments of our choice."""
        return None

    def step_error(self, values: Values) -> float | None:
        """A bound on the numerical error in the objective."""
        return None

    def notes(self, values: Values, metrics: Mapping[str, Estimate], relevant: float | None) -> list[Note]:
        """What a reader of this result should know. `notes.FROM_A_MODEL` has their wording."""
        return []

    def account(self, points: Sequence[Values], notes: Counter[str]) -> Account:
        """`points` are all that was simulated, with `Varied` values. `notes` counts the results by code."""
        return Account([f"Each replicate was one call of our own model, {self.name}."], [])

    def outputs(self, values: Values, seed: int) -> dict[str, Any]:
        """Plain data to keep about a reported point, by name. `seed` is its first replicate's."""
        return {}

    def history(self, values: Values, seed: int) -> dict[str, Any]:
        """More `outputs`, which follow that replicate through time. Being large, only some are kept."""
        return {}

    # Simulating. A replicate is a pure function of the values and its seed, whatever shares its batch.

    def preparation(self, values: Values) -> Hashable:
        """Points for which this is equal need the same of `prepare`."""
        return values.get(self.selector or "")

    @abstractmethod
    def prepare(self, points: Iterable[Values]) -> None:
        """Import or compile what points like these need, or raise `InputError`."""

    @abstractmethod
    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        """Run a replicate for each seed (below 2**32); raise `ReplicateError` for the first that fails."""

    def record(self, values: Values, seeds: Sequence[int], moments: Sequence[float]) -> Batch:
        """As `simulate`, with the same numbers, and a time course at `moments` (hours, up to `duration`).

        A model without a `duration` is given no moments, and may return a course at its own.
        """
        return self.simulate(values, seeds)

    def simulate_until(
        self, values: Values, seeds: Sequence[int], moments: Sequence[float] | None, stop: Callable[[], bool]
    ) -> Batch:
        """As `record`, or as `simulate` if `moments` is None, but the batch may lack the later seeds.

        A model that runs its replicates one by one calls `stop` after each, and returns once that is true.
        """

        def run(some: Sequence[int]) -> Batch:
            return self.simulate(values, some) if moments is None else self.record(values, some, moments)

        if len(seeds) == 1 or self.culprit(values) is None:
            return run(seeds)
        first = run(seeds[:1])  # The user's code may be far slower than `seconds` expects.
        return first if stop() else join([first, run(seeds[1:])])

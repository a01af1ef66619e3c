"""The conditions of one or more runs, and the lines that they belong to."""

import json
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from optistudy.dashboard.drawing.style import BASELINE, PALETTE, Style
from optistudy.dashboard.drawing.text import folded
from optistudy.results.ranking import Competitor, Ranking
from optistudy.storage.records import Detail, Outcome
from optistudy.study.definition import Condition, Series, Study, canonical
from optistudy.study.replay import read_argument

if TYPE_CHECKING:
    from optistudy.dashboard.drawing.marks import FittedCurve
    from optistudy.results.run import Run

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
WHOLE = 1000
"""A page of more conditions than this is `large`, and leaves detail to the server."""


class WordedQuantity(NamedTuple):
    """A metric or a searched value, in the unit of its label."""

    exact: float
    y: float
    low: float | None
    high: float | None
    """These three have only the digits that a plot can show."""
    text: str
    interval: str
    """"low to high", or nothing."""
    hover: str


@dataclass(eq=False)
class CatalogEntry:
    """A condition of one run, finished or not."""

    id: str
    """The condition's, with ".2" after it in the second run, and so on."""
    run: int
    results: "Run"
    condition: Condition
    outcome: Outcome | None
    values: dict[str, Any]
    """`Study.filled`."""
    members: list["SeriesMember"] = field(default_factory=list)
    setting: tuple[str, ...] = ()
    """Equal for conditions that can be compared, within a run or between runs."""
    where: str = ""
    """The setting in words."""
    # A worker's share fills these. Otherwise they are worked out when they are needed.
    shown: dict[str, WordedQuantity | None] = field(default_factory=dict)
    """`quantities.shown`, by quantity."""
    stretch: dict[str, Any] | None = None
    """`pictures.stretch`."""
    scene: str | None = None
    """`views.condition.packed_scene`."""

    def __post_init__(self) -> None:
        mean = self.outcome.value.mean if self.outcome else None
        self.has_result = mean is not None
        self.mean = mean or 0.0
        """Of the objective, where `done`."""
        self.verdict = self.outcome.verdict if self.outcome else "pending"
        self._keys: dict[str, str] = {}

    def key(self, name: str) -> str:
        """`key_of` a parameter's value."""
        if name not in self._keys:
            self._keys[name] = key_of(self.values.get(name))
        return self._keys[name]

    @cached_property
    def where_line(self) -> str:
        """`where`, as a line of a hover text."""
        return f"{folded(self.where)}<br>" if self.where else ""

    @cached_property
    def threshold(self) -> float | None:
        return self.results.study.threshold(self.condition, self.outcome.point if self.outcome else {})

    @property
    def study(self) -> Study:
        return self.results.study

    @property
    def result(self) -> Outcome:
        """The outcome of a condition that has one."""
        assert self.outcome is not None
        return self.outcome

    def metric(self, name: str) -> float:
        return self.result.metrics[name].mean or 0.0

    @cached_property
    def detail(self) -> Detail:
        return self.results.detail(self.condition.id)

    @property
    def note(self) -> str:
        return self.results.note(self.condition) if self.outcome else ""

    @property
    def label(self) -> str:
        return " · ".join(filter(None, [self.members[0].line, self.where]))


@dataclass(eq=False)
class SeriesMember:
    """A condition in one of its series."""

    entry: CatalogEntry
    series: str
    """Its name with the own parameters that are held fixed."""
    curve: str
    """Its name without them."""
    swept: tuple[str, ...]
    suffix: str
    """Names the run, if there are several."""
    style: Style = field(default_factory=lambda: Style(*BASELINE))
    is_baseline: bool = False

    @cached_property
    def line(self) -> str:
        return self.series + self.suffix

    @cached_property
    def heading(self) -> str:
        """The first lines of its hover text in every plot."""
        return f"<b>{folded(self.line)}</b><br>{self.entry.where_line}"


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def key_of(value: Any) -> str:
    """Equal for equal values, and fit for a URL."""
    if type(value) is float:
        return f"{value:.12g}".replace("e+", "e")
    if type(value) is int:
        return key_of(float(value)) if abs(value) < 1e12 else str(value)
    if isinstance(value, str) and value != "null" and (value.isalpha() or read_argument(value) == value):
        return json.dumps(value) if value in ("true", "false") else value
    return json.dumps(canonical(value), sort_keys=True, ensure_ascii=False)


class Catalog:
    def __init__(self, runs: Sequence["Run"]) -> None:
        self.runs, self.run_names = list(runs), _run_names(runs)
        study = runs[0].study
        self.model, self.maximize = study.model, study.maximize
        units = {name: unit for run in runs for name, unit in run.study.model.units.items()}
        self.words = replace(study.model.words, units=units)
        self.entries = [self._entry(run, c) for run, one in enumerate(runs) for c in one.study.conditions]
        self.large = len(self.entries) > WHOLE
        self.members = [member for entry in self.entries for member in entry.members]
        found = (entry.outcome.objective for entry in self.entries if entry.outcome)
        self.objective: str = study.objective or next(filter(None, found), "value")
        self.searched = list(dict.fromkeys(name for run in runs for name in run.study.searched()))
        self.main = list(dict.fromkeys([self.objective, *self.words.beside, *self.searched]))
        """The quantities that are always shown."""
        self.rankings = [Ranking(run.study, run.outcomes) for run in runs]
        """Who competes and who wins, by run."""
        self._by_condition = {(entry.run, entry.condition.id): entry for entry in self.entries}
        self._find_settings()
        lines = [
            member
            for entry in self.entries
            for member, series in zip(entry.members, entry.condition.series, strict=True)
            if self.rankings[entry.run].settings.competes(entry.condition, series)
        ]
        self.lines = list({(m.entry.id, m.series): m for m in lines}.values())
        """The members that are drawn against the parameters which series share."""
        self.on_lines = {member.entry.id for member in self.lines}
        self.curves: dict[Hashable, FittedCurve | None] = {}
        """`fitted.fitted_curves`, of which a page has only so many."""
        self._assign_styles()

    def member(self, run: int, competitor: Competitor) -> SeriesMember:
        condition = competitor.condition
        return self._by_condition[run, condition.id].members[condition.series.index(competitor.series)]

    def _entry(self, run: int, condition: Condition) -> CatalogEntry:
        results = self.runs[run]
        key = f"{condition.id}.{run + 1}" if run else condition.id
        outcome = results.outcomes.get(condition.id)
        entry = CatalogEntry(key, run, results, condition, outcome, results.study.filled(condition))
        suffix = f" · {self.run_names[run]}" if len(self.runs) > 1 else ""
        entry.members = [
            SeriesMember(entry, *self._names(entry, s), s.swept, suffix) for s in condition.series
        ]
        return entry

    def _names(self, entry: CatalogEntry, series: Series) -> tuple[str, str]:
        if not series.swept:
            return series.name, series.name
        own = {name: entry.values[name] for name in entry.condition.own if name in entry.values}
        own = self.words.telling(own, series.swept)
        fixed = self.words.keys(own, self.words.series_digits)
        if series.name.endswith(f", {fixed}"):
            held = self.words.values({name: value for name, value in own.items() if name not in series.swept})
            return series.name, ", ".join(filter(None, [series.name.removesuffix(f", {fixed}"), held]))
        swept = self.words.values({name: own[name] for name in series.swept})
        return f"{series.name}, {swept}", series.name

    def _find_settings(self) -> None:
        runs = [entry.run for entry in self.entries]
        named = dict.fromkeys(
            name
            for entry in self.entries
            for name in entry.condition.values
            if name not in entry.condition.own
            and name not in self.rankings[entry.run].settings.variant_parameters
        )
        keys = {name: [entry.key(name) for entry in self.entries] for name in named}
        self.varying = [n for n in named if len(set(zip(runs, keys[n], strict=True))) > len(self.runs)]
        """The shared parameters that take several values within a run."""
        self.between = [name for name in named if name not in self.varying and len(set(keys[name])) > 1]
        """Those that only tell the runs apart, such as a strain's. They do not stop a comparison."""
        self.constant = [name for name in named if name not in self.varying and name not in self.between]
        for index, entry in enumerate(self.entries):
            entry.setting = tuple(keys[name][index] for name in self.varying)
            entry.where = self.describe(entry, self.varying)

    def describe(self, entry: CatalogEntry, names: Iterable[str]) -> str:
        """Leaves out the model's defaults, but not the two parameters that every reader looks for."""
        defaults, always = self.model.defaults, (self.words.axis, self.words.panel)
        given = {name: entry.values[name] for name in names if name in entry.values}
        return self.words.values({n: v for n, v in given.items() if v != defaults.get(n) or n in always})

    def setting_of(self, entry: CatalogEntry, series: bool = True) -> str:
        """A `Plot.setting`, such as "For local, at efN = 0 µM, cells = 50."."""
        where = self.describe(entry, (*self.varying, *self.between, *self.constant))
        if series:
            return f"For {entry.members[0].line}" + (f", at {where}." if where else ".")
        return f"At {where}." if where else ""

    def _assign_styles(self) -> None:
        reserved, selector = len(self.words.variants), self.model.selector
        looks: dict[str | None, tuple[str, str]] = dict(zip(self.words.variants, PALETTE, strict=False))
        looks[None], spare = BASELINE, cycle(PALETTE[reserved:])
        # The baseline is no strategy, so it never gets a solid line.
        variants: dict[str | None, dict[str, int]] = {None: {"": 0}}
        drawn = {(member.entry.id, member.series) for member in self.lines}
        # Searched lines come first, to get the solid line of their strategy.
        for member in sorted(self.members, key=lambda member: not member.entry.condition.dimensions):
            values, is_line = member.entry.values, (member.entry.id, member.series) in drawn
            family = values[selector] if selector else member.series if is_line else member.curve
            member.is_baseline = self.words.is_baseline(values)
            if member.is_baseline and not member.swept:
                family = None
            if family not in looks:
                looks[family] = next(spare)
            seen = variants.setdefault(family, {})
            member.style = Style(*looks[family], seen.setdefault(member.line, len(seen)) if is_line else 0)


def _run_names(runs: Sequence["Run"]) -> list[str]:
    """The shortest ends of the runs' paths that tell them apart."""
    paths = [run.path.resolve().parts for run in runs]
    depth = next(n for n in range(1, max(map(len, paths)) + 1) if len({p[-n:] for p in paths}) == len(paths))
    return ["/".join(path[-depth:]) for path in paths]

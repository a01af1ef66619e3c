"""The conditions of one or more runs, and the lines that they belong to.

Every view draws from a `Catalog`. It has a `CatalogEntry` for each condition of each run. A condition can
belong to several series, and it has a `SeriesMember` for each, which gives its name and look in that series.

A *shared* parameter is one that all series take from the study's conditions. An *own* parameter belongs to
one series. A *setting* is one combination of values of the shared parameters.
"""

import json
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from pydantic import JsonValue

from optistudy.dashboard.drawing.style import BASELINE, MOST_DASHED, Style, nth_style
from optistudy.dashboard.drawing.text import folded
from optistudy.model import Values
from optistudy.results.ranking import Competitor, Ranking, Settings, point_and_curve_names
from optistudy.storage.records import Detail, Outcome, StoredTrial
from optistudy.storage.wording import note_text
from optistudy.study.definition import Condition, Series, Study, canonical
from optistudy.study.replay import read_argument

if TYPE_CHECKING:
    from optistudy.results.fronts import ConditionFront, FrontPoint
    from optistudy.results.run import Run
    from optistudy.results.sweeps.curves import Fitted
    from optistudy.results.sweeps.places import Crossing

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)
WHOLE = 1000
"""A page with more conditions than this is `large`, and leaves their detail to the server."""


class WordedQuantity(NamedTuple):
    """A metric or a searched value, ready to be drawn. Its numbers are in the unit of its label."""

    exact: float
    y: float
    low: float | None
    high: float | None
    """`y`, `low` and `high` keep only the digits that a plot can show."""
    text: str
    interval: str
    """The interval as "low to high". It is empty if there is none."""
    hover: str


class FittedCurve(NamedTuple):
    """A curve fitted through a line's points, with its 95% band. The curve has a gap where `y` is None."""

    x: list[float]
    y: list[float | None]
    low: list[float]
    high: list[float]


@dataclass(eq=False)
class CatalogEntry:
    """A condition of one run, finished or not."""

    id: str
    """The condition's id. It has the suffix ".2" in the second run, ".3" in the third, and so on."""
    run: int
    """The index of its run in the catalog."""
    study: Study
    condition: Condition
    outcome: Outcome | None
    """None until the condition has finished."""
    values: Values
    """Its parameter values, with the model's defaults filled in."""
    members: list["SeriesMember"] = field(default_factory=list)
    setting: tuple[str, ...] = ()
    """The keys of its values of `Catalog.varying`. Conditions with equal settings can be compared."""
    where: str = ""
    """The setting in words."""
    read_detail: Callable[[], Detail] = Detail
    read_trials: Callable[[], list[StoredTrial]] = list
    """These two are too large to load for every entry, so they are read only for a view that needs them."""

    # The rest are caches. A worker's share of the page fills them in advance: see shares.py.
    worded: dict[str, WordedQuantity | None] = field(default_factory=dict)
    """The results of `quantities.worded`, by the quantity's name."""
    prepared: JsonValue = None
    """The result of `Extension.prepare`."""
    scene: str | None = None
    """The result of `views.condition.packed_scene`."""

    def __post_init__(self) -> None:
        mean = self.outcome.value.mean if self.outcome else None
        self.has_result = mean is not None
        """False while the condition is pending, and if it has failed."""
        self.mean = mean or 0.0
        """The mean of the objective, if the condition has a result."""
        self.verdict = self.outcome.verdict if self.outcome else "pending"
        self._keys: dict[str, str] = {}

    def key(self, name: str) -> str:
        """The `key_of` this condition's value of a parameter."""
        if name not in self._keys:
            self._keys[name] = key_of(self.values.get(name))
        return self._keys[name]

    @cached_property
    def where_line(self) -> str:
        """`where`, as a line of a hover text."""
        return f"{folded(self.where)}<br>" if self.where else ""

    @cached_property
    def threshold(self) -> float | None:
        """The smallest difference in the objective that the study counts as relevant."""
        return self.study.threshold(self.condition, self.outcome.point if self.outcome else {})

    @property
    def result(self) -> Outcome:
        """The outcome, for a caller that knows the condition to be finished."""
        assert self.outcome is not None
        return self.outcome

    @property
    def searched(self) -> list[str]:
        """The names of the parameters that this condition searches."""
        return [dimension.name for dimension in self.condition.dimensions]

    def metric(self, name: str) -> float:
        """The mean of a metric, or 0 where it is undefined."""
        return self.result.metrics[name].mean or 0.0

    @cached_property
    def detail(self) -> Detail:
        return self.read_detail()

    @property
    def note(self) -> str:
        """The outcome's notes, worded as in the terminal and the tables."""
        return note_text(self.study, self.condition, self.outcome) if self.outcome else ""

    @property
    def label(self) -> str:
        """Its first series and its setting, such as "local · efN = 0 µM"."""
        return " · ".join(filter(None, [self.members[0].line, self.where]))


@dataclass(eq=False)
class SeriesMember:
    """A condition in one of its series."""

    entry: CatalogEntry
    series: str
    """The series' name, with this condition's values of the swept parameters: "local, τ = 8 h"."""
    curve: str
    """The name without those values, which all points of the sweep share: "local"."""
    swept: tuple[str, ...]
    """The own parameters that the series sweeps."""
    suffix: str
    """The run's name, to follow the series' name. It is empty if there is only one run."""
    style: Style = field(default_factory=lambda: Style(*BASELINE))
    is_baseline: bool = False

    @cached_property
    def line(self) -> str:
        """The name in a legend. It is distinct for each series of each run."""
        return self.series + self.suffix

    @cached_property
    def heading(self) -> str:
        """The first lines of its hover text in every plot."""
        return f"<b>{folded(self.line)}</b><br>{self.entry.where_line}"


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """The items by their key, in the order of first appearance."""
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def key_of(value: object) -> str:
    """A parameter value as text for a URL. Equal values have equal keys, even as an int and a float."""
    if type(value) is float:
        return f"{value:.12g}".replace("e+", "e")
    if type(value) is int:
        return key_of(float(value)) if abs(value) < 1e12 else str(value)
    # A string needs quotes only if it could be mistaken for a value of another type.
    if isinstance(value, str) and value != "null" and (value.isalpha() or read_argument(value) == value):
        return json.dumps(value) if value in ("true", "false") else value
    return json.dumps(canonical(value), sort_keys=True, ensure_ascii=False)


class StudyCatalog:
    """The part of a catalog that follows from the studies alone: names, settings, lines and styles.

    It needs no stored run, so a worker can build one, and draw a condition just as the page would.
    """

    def __init__(
        self,
        studies: list[Study],
        settings: list[Settings],
        entries: list[CatalogEntry],
        run_names: list[str],
    ) -> None:
        """`studies`, `settings` and `run_names` have one item for each run."""
        self.entries, self.run_names, self._settings = entries, run_names, settings
        self.model, self.maximize = studies[0].model, studies[0].maximize
        units = {name: unit for study in studies for name, unit in study.model.units.items()}
        self.words = replace(self.model.words.in_prose, units=units)
        self.large = (
            len(entries) + sum(len(p) for study in studies for p in study.front_points.values()) > WHOLE
        )

        # A study that names no objective learns it from its first result.
        reported = (entry.outcome.objective for entry in entries if entry.outcome)
        self.objective: str = studies[0].objective or next(filter(None, reported), "value")
        self.searched = list(dict.fromkeys(name for study in studies for name in study.searched()))
        limited = [limit.metric for study in studies for limit in study.constraints()]
        second = (study.front.second.metric for study in studies if study.front)
        self.main = list(
            dict.fromkeys([self.objective, *second, *self.words.beside, *self.searched, *limited])
        )
        """The quantities that are always shown."""

        for entry in entries:
            entry.members = [self._member(entry, series) for series in entry.condition.series]
        self.members = [member for entry in entries for member in entry.members]
        self.lines = self._competing_members()
        """The members that are drawn against the shared parameters."""
        self.on_lines = {member.entry.id for member in self.lines}
        self._assign_settings()
        self._assign_styles()

    def front_entries(self, entry: CatalogEntry) -> list[CatalogEntry]:
        """The further points on a condition's front. They are not among `entries`, and have no rivals."""
        return []

    @cached_property
    def series_counts(self) -> Counter[int]:
        """The number of series that can compete, by run."""
        return Counter(run for run, _ in {(member.entry.run, member.series) for member in self.lines})

    def describe(self, entry: CatalogEntry, names: Iterable[str]) -> str:
        """The entry's values of these parameters, in words.

        A value at the model's default is left out, unless its parameter is `Words.axis` or `Words.panel`.
        """
        defaults, always = self.model.defaults, (self.words.axis, self.words.panel)
        values = {name: entry.values[name] for name in names if name in entry.values}
        return self.words.values(
            {name: value for name, value in values.items() if value != defaults.get(name) or name in always}
        )

    def setting_of(self, entry: CatalogEntry, series: bool = True) -> str:
        """A sentence for `Plot.setting`, such as "For local, at efN = 0 µM, cells = 50."."""
        where = self.describe(entry, (*self.varying, *self.between, *self.constant))
        if series:
            return f"For {entry.members[0].line}" + (f", at {where}." if where else ".")
        return f"At {where}." if where else ""

    def _member(self, entry: CatalogEntry, series: Series) -> SeriesMember:
        suffix = f" · {self.run_names[entry.run]}" if len(self.run_names) > 1 else ""
        names = point_and_curve_names(entry.study, entry.condition, series)
        return SeriesMember(entry, *names, series.swept, suffix)

    def _competing_members(self) -> list[SeriesMember]:
        """The members that compete in their settings. The points of a long sweep form a curve instead."""
        competing = {
            (entry.id, member.series): member
            for entry in self.entries
            for member, series in zip(entry.members, entry.condition.series, strict=True)
            if self._settings[entry.run].competes(entry.condition, series)
        }
        return list(competing.values())

    def _assign_settings(self) -> None:
        """Sorts the shared parameters into three kinds, and gives each entry its setting."""
        shared = dict.fromkeys(
            name
            for entry in self.entries
            for name in entry.condition.values
            if name not in entry.condition.own and name not in self._settings[entry.run].variant_parameters
        )
        self.varying: list[str] = []
        """The shared parameters that take several values within a run."""
        self.between: list[str] = []
        """Those that differ only between runs, such as a strain's. They do not prevent a comparison."""
        self.constant: list[str] = []
        """Those that have one value throughout."""
        for name in shared:
            keys_by_run = {(entry.run, entry.key(name)) for entry in self.entries}
            if len(keys_by_run) > len(self.run_names):
                self.varying.append(name)
            elif len({key for _, key in keys_by_run}) > 1:
                self.between.append(name)
            else:
                self.constant.append(name)
        for entry in self.entries:
            entry.setting = tuple(map(entry.key, self.varying))
            entry.where = self.describe(entry, self.varying)

    def _assign_styles(self) -> None:
        """Each family, such as a strategy, has a colour and a marker. Its lines differ in their dashes.

        Few dashes can be told apart, so a family's further lines get colours and markers of their own.
        """
        # The family None is the baseline's.
        looks: dict[str | None, Style] = {name: nth_style(n) for n, name in enumerate(self.words.variants)}
        looks[None] = Style(*BASELINE)
        spare_looks = map(nth_style, count(len(self.words.variants)))
        # Each family's first line is solid. The baseline's is taken, so that it is dashed.
        styles: dict[str | None, dict[str, Style]] = {None: {"": looks[None]}}
        on_lines = {(member.entry.id, member.series) for member in self.lines}
        # Searched lines come first, so that they are the solid ones of their families.
        for member in sorted(self.members, key=lambda member: not member.entry.condition.dimensions):
            is_line = (member.entry.id, member.series) in on_lines
            member.is_baseline = self.words.is_baseline(member.entry.values)
            family = self._family(member, is_line)
            if family not in looks:
                looks[family] = next(spare_looks)
            look, lines = looks[family], styles.setdefault(family, {})
            if is_line and member.line not in lines:
                dashed = replace(look, variant=look.variant + len(lines))
                lines[member.line] = dashed if len(lines) < MOST_DASHED else next(spare_looks)
            member.style = lines[member.line] if is_line else look

    def _family(self, member: SeriesMember, is_line: bool) -> str | None:
        if member.is_baseline and not member.swept:
            return None
        if self.model.selector and member.series not in self._series_of_their_own:
            return str(member.entry.values[self.model.selector])
        return member.series if is_line else member.curve

    @cached_property
    def _series_of_their_own(self) -> set[str]:
        """Series that do not take their strategy's colour, such as the second and third of three strains.

        Dashes set a fixed value apart from its strategy's optimum. Without an optimum, colours are clearer.
        """
        apart: set[str] = set()
        lines = (member for member in self.lines if not self.words.is_baseline(member.entry.values))
        for family in grouped(lines, lambda m: str(m.entry.values[self.model.selector or ""])).values():
            if not any(member.entry.condition.dimensions or member.swept for member in family):
                apart |= {member.series for member in family} - {family[0].series}
        return apart


class Catalog(StudyCatalog):
    """The catalog of stored runs, with their results so far."""

    def __init__(self, runs: Sequence["Run"]) -> None:
        entries = [
            _stored_entry(index, run, condition)
            for index, run in enumerate(runs)
            for condition in run.study.conditions
        ]
        self.runs = list(runs)
        self.rankings = [Ranking(run.study, run.outcomes) for run in runs]
        """Who competes and who wins, by run."""
        settings = [ranking.settings for ranking in self.rankings]
        super().__init__([run.study for run in runs], settings, entries, _run_names(runs))
        self._front_entries: dict[CatalogEntry, list[CatalogEntry]] = {}
        self._by_condition = {(entry.run, entry.condition.id): entry for entry in entries}
        self.curves: dict[Hashable, FittedCurve | None] = {}
        """The cache of `fitted.fitted_curves`. Its size also limits how many curves a page fits."""
        self.crossings: dict[tuple[Fitted, ...], list[Crossing]] = {}
        """The cache of `crossings.crossings_in`, by the sweeps of one panel. It is limited likewise."""
        self.fits_everything = False
        """Whether to lift those limits, and to fit every metric. A single figure can afford it."""

    def sweeps(self, run: int, along: str) -> list["Fitted"]:
        """The sweeps of the `curves` table. Each keeps the curves that were fitted to it."""
        return [sweep for sweep in self._sweeps[run] if sweep.line.along == along]

    @cached_property
    def _sweeps(self) -> list[list["Fitted"]]:
        # It loads pandas, which a worker that draws its share of the page must be spared.
        from optistudy.results.sweeps.curves import fitted_lines

        return [fitted_lines(run.study, run.outcomes) for run in self.runs]

    @cached_property
    def fronts(self) -> dict[CatalogEntry, "ConditionFront"]:
        """Each condition's front, for the runs that have two objectives."""
        return {
            self.entry(index, front.condition): front
            for index, run in enumerate(self.runs)
            for front in run.fronts
        }

    def front_entries(self, entry: CatalogEntry) -> list[CatalogEntry]:
        if entry not in self._front_entries:
            further = self.fronts[entry].points[1:] if entry in self.fronts else []
            self._front_entries[entry] = [self._front_entry(entry, point) for point in further]
        return self._front_entries[entry]

    def _front_entry(self, own: CatalogEntry, point: "FrontPoint") -> CatalogEntry:
        entry = _stored_entry(own.run, self.runs[own.run], point.condition)
        entry = replace(entry, outcome=point.outcome, setting=own.setting, where=own.where)
        metric, maximize = self.fronts[own].second
        if point.level is None:
            aim = f"{'highest' if maximize else 'lowest'} {self.words.symbol(metric)}"
        else:
            level = self.words.amount(metric, f"{point.level:g}")
            aim = f"{self.words.symbol(metric)} {'≥' if maximize else '≤'} {level}"
        entry.members = [
            replace(member, entry=entry, series=f"{member.series}, {aim}") for member in own.members
        ]
        return entry

    def entry(self, run: int, condition: Condition) -> CatalogEntry:
        return self._by_condition[run, condition.id]

    def member(self, run: int, competitor: Competitor) -> SeriesMember:
        condition = competitor.condition
        return self.entry(run, condition).members[condition.series.index(competitor.series)]


def _stored_entry(index: int, run: "Run", condition: Condition) -> CatalogEntry:
    return CatalogEntry(
        f"{condition.id}.{index + 1}" if index else condition.id,
        index,
        run.study,
        condition,
        run.outcomes.get(condition.id),
        run.study.filled(condition),
        read_detail=partial(run.detail, condition.id),
        read_trials=partial(run.history, condition.id),
    )


def _run_names(runs: Sequence["Run"]) -> list[str]:
    """The shortest ends of the runs' paths that tell them apart."""
    paths = [run.path.resolve().parts for run in runs]
    depth = next(n for n in range(1, max(map(len, paths)) + 1) if len({p[-n:] for p in paths}) == len(paths))
    return ["/".join(path[-depth:]) for path in paths]

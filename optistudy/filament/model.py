"""The filament behind the model interface. It loads numpy and numba only to simulate."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from optistudy.checks import Warn, each, nearest, refuse_unknown, text
from optistudy.errors import InputError
from optistudy.filament import parameters, stepping
from optistudy.filament.account import account
from optistudy.filament.media import stored
from optistudy.filament.media.medium import Medium
from optistudy.filament.own_rules import OwnRule, as_rule
from optistudy.filament.parameters import (
    COURSE_LABELS,
    DEFAULTS,
    END_LABELS,
    METRICS,
    OVERRIDABLE_METRICS,
    PARAMETERS,
    RESULTS_VERSION,
)
from optistudy.filament.point import OVERRIDABLE, FilamentPoint, possible_kernel_parts
from optistudy.filament.rules import BUILT_IN, Rule, load_rule
from optistudy.filament.transients import carbon_notes, length_notes, small_ring_notes, transient_notes
from optistudy.filament.words import FilamentWords
from optistudy.files import read_code
from optistudy.model import FILAMENT_LENGTHS, Account, Batch, Model, Values, Variant
from optistudy.notes import Note
from optistudy.parameter import Parameter, check_value
from optistudy.scales import significant
from optistudy.statistics import Estimate
from optistudy.units import quantity
from optistudy.user_code.functions import PREFIX, PassedFunction, name_of
from optistudy.user_code.workspace import DIGEST, Workspace

if TYPE_CHECKING:
    from optistudy.filament.simulation.cell_history import CellHistory
    from optistudy.filament.simulation.simulator import Simulator

SELECTION_THRESHOLD = 0.006
"""Divided by the doubling time in hours: the gain in μ that the paper says a selective sweep needs."""
PICTURE_SECONDS = 0.25
"""A picture costs one more replicate, so a slower filament goes without one."""
KYMOGRAPH_SECONDS, KYMOGRAPH_CELLS = 2.0, 5000
"""A kymograph is drawn only for a replicate that is quicker than this, and has fewer cells on average."""
_STRATEGY = Parameter(
    "strategy", None, "choice", 'A built-in placement rule, or "rules.py:name"', choices=tuple(BUILT_IN)
)
_MEDIUM = Parameter("medium", None, "choice", "A medium that changes, named under [media], instead of efn")
_OVERRIDABLE = (*OVERRIDABLE, "medium")


class FilamentModel(Model):
    selector = "strategy"
    output_names = ("histogram", FILAMENT_LENGTHS, "picture", "kymograph")
    imports = ("numba.core.registry",)
    redefined_metrics = ("spacing_mean", "spacing_sd", "adjacent_share", "even_share")
    has_step_error = True
    difference_kind = "per_hour"
    first_line = 'strategy = "local"'

    _own_rules: Mapping[str, OwnRule] = {}
    """The user's rules that the study's blocks have named so far."""
    _data: Mapping[Path, bytes] = {}

    @classmethod
    def new(cls, reference: str | None, objective: str | None, folder: Path) -> Self:
        metrics = (*METRICS, *END_LABELS)
        if (
            objective is not None
            and objective not in metrics
            and objective.rstrip("_") not in OVERRIDABLE_METRICS
        ):
            raise InputError(f"the filament has no metric {objective!r}. {nearest(objective, metrics)}")
        model = cls(None, objective or "mu", {}, dict(DEFAULTS), {}, RESULTS_VERSION, folder)
        model.units = {name: parameter.unit for name, parameter in model.known().items()}
        return model

    @property
    def metrics(self) -> tuple[str, ...]:
        return tuple(map(self._metric_name, (*METRICS, *END_LABELS)))

    @property
    def course_metrics(self) -> tuple[str, ...]:
        return tuple(map(self._metric_name, (*COURSE_LABELS, *END_LABELS)))

    @property
    def optional_metrics(self) -> tuple[str, ...]:
        return tuple(map(self._metric_name, END_LABELS))

    def _metric_name(self, name: str) -> str:
        """What this study calls a metric: it takes an underscore if a rule's parameter has its column."""
        endings = ("", "_low", "_high", "_se") if name in OVERRIDABLE_METRICS else ()
        while any(name + ending in self.units for ending in endings):
            name += "_"
        return name

    def has_ends(self, values: Values) -> bool:
        return self._resolve(values).has_ends

    def check_reported(self, metric: str, values: Values) -> None:
        if metric in self.optional_metrics and not self.has_ends(values):
            raise InputError(
                f"{metric} is measured only where there are ends: give filament_cells, or a breakage above 0"
            )

    def add_data(self, contents: dict[Path, bytes], folder: Path) -> None:
        self._data = contents

    @property
    def medium_keys(self) -> Mapping[str, str]:
        from optistudy.filament.media.tables import KEYS

        return KEYS

    def add_media(self, tables: Mapping[str, object], folder: Path, warn: Warn) -> None:
        from optistudy.filament.media.reading import read_media

        self.media = self.media | read_media(tables, folder, warn)

    def medium(self, values: Values) -> Medium | None:
        """The medium that `values` names, if any. A number under "medium" is a parameter of a user's rule."""
        name = values.get("medium")
        return stored.medium(self.media[name]) if isinstance(name, str) else None

    def _without_medium(self, values: Values) -> Values:
        """The values without the medium's name, since the simulator takes the medium as a separate
        argument.
        """
        is_named = isinstance(values.get("medium"), str)
        return {name: value for name, value in values.items() if name != "medium"} if is_named else values

    def rule(self, name: str) -> Rule:
        return self._own_rules[name].rule if name in self._own_rules else load_rule(name, self.sources)

    def _rules(self) -> list[Rule]:
        return [*BUILT_IN.values(), *map(self.rule, self._own_rules)]

    def _rule(self, values: Values) -> Rule:
        return self.rule(values["strategy"])

    def known(self) -> dict[str, Parameter]:
        own = {name: parameter for rule in self._rules() for name, parameter in rule.parameters.items()}
        return {"strategy": _STRATEGY, "medium": _MEDIUM} | PARAMETERS | own

    def variants(self, block: Values, searched: Collection[str]) -> list[Variant]:
        names = each("strategy", block["strategy"], self._strategy) if "strategy" in block else []
        if "record_every" in block.keys() - self.known():
            raise InputError("record_every is a setting of a whole study: put it above the first [table]")
        refuse_unknown(block, [*self.known(), "label"])
        if not names:
            raise InputError(
                f'strategy is missing: use {", ".join(BUILT_IN)}, or "rules.py:name" for your own'
            )
        rules = [self.rule(name) for name in names]
        used = {"strategy", "medium", *PARAMETERS, *(name for rule in rules for name in rule.parameters)}
        if key := next((key for key in block if key not in used), None):
            users = [rule.name for rule in self._rules() if key in rule.parameters]
            owner = f"belongs to {' and '.join(users)}" if users else "is not a parameter"
            raise InputError(
                f"{key} {owner}, so {' or '.join(names)} would not use it: remove it, or change the strategy"
            )
        if {"leakage", "leak_rate"} <= {*block, *searched}:
            raise InputError("leakage and leak_rate set the same loss in two ways: give only one of them")
        common = self._common(block, rules)
        if "medium" in common.keys() & block and "efn" in {*block, *searched}:
            raise InputError("efn and medium both set the external nitrogen: give only one of them")
        return [Variant(rule.name, rule.parameters | common, tuple(rule.parameters)) for rule in rules]

    def _common(self, block: Values, rules: list[Rule]) -> dict[str, Parameter]:
        """The common parameters of a block, without those whose names a user's rule has taken.

        A block that lacks that rule can still set the common parameter, by giving it explicitly.
        """
        in_block = {name for rule in rules for name in rule.parameters}
        in_study = {name for rule in self._rules() for name in rule.parameters}
        taken = (in_block | (in_study - block.keys())).intersection(_OVERRIDABLE)
        return {
            name: common for name, common in (PARAMETERS | {"medium": _MEDIUM}).items() if name not in taken
        }

    @property
    def _folder(self) -> Path:
        return (self.folder or Path()).resolve()

    def _strategy(self, written: object) -> str:
        """Read one value of `strategy`, load the rule if it is the user's, and return its name."""
        if callable(written):
            return self._passed_rule(as_rule(written))
        name = text("strategy", written).strip()
        if not (file := name.rpartition(":")[0]):
            return load_rule(name, {}).name
        if name not in self._own_rules:
            if file not in self.sources:
                self.sources[file] = read_code((self.folder or Path()) / file)
            self._adopt(OwnRule.in_file(name, self.sources[file], self._folder))
        return name

    def _passed_rule(self, rule: Rule) -> str:
        if rule in BUILT_IN.values():
            return rule.name
        passed = PassedFunction.of(rule)
        # Rules from one factory share a name, and are numbered from the second.
        name, count, source = PREFIX + name_of(rule), 1, DIGEST + passed.digest
        while self.sources.setdefault(name, source) != source:
            name = f"{PREFIX}{name_of(rule)}-{(count := count + 1)}"
        if name not in self._own_rules:
            self._adopt(OwnRule(name, Workspace(self._folder), passed))
        return name

    def _adopt(self, own: OwnRule) -> None:
        """Add a user's rule to the study, with its units and its source files."""
        own.workspace.add_data(dict(self._data), self._folder)
        self.units |= {name: parameter.unit for name, parameter in own.rule.parameters.items()}
        taken = own.rule.parameters.keys() & _OVERRIDABLE
        self.defaults = {name: value for name, value in self.defaults.items() if name not in taken}
        self.sources |= own.other_sources
        self._own_rules = {**self._own_rules, own.name: own}

    def parameter(self, name: str) -> Parameter:
        refuse_unknown([name], known := self.known())
        return known[name]

    def read(self, parameter: Parameter, written: object) -> Any:
        if parameter == _MEDIUM:
            return stored.known_name(written, self.media)
        if parameter.kind == "choice":
            value: Any = written.strip().lower() if isinstance(written, str) else written
        else:
            value = quantity(written, parameter.kind)
        # The caller names the key, and the value as the user wrote it.
        check_value(parameter, value, with_name=False)
        return value

    def read_size(self, parameter: Parameter, written: object) -> float:
        return quantity(written, parameter.kind)

    def check(self, values: Values) -> list[str]:
        point = parameters.checked_point(
            self._without_medium(values), self._rule(values), self.medium(values)
        )
        if point.medium and point.medium.linear:
            stored.check_length(values["medium"], point.medium, self.duration(values))
        if self.objective and self.objective.rstrip("_") in OVERRIDABLE_METRICS:
            if self.objective != (name := self._metric_name(self.objective.rstrip("_"))):
                raise InputError(f"this study's metric is called {name}, not {self.objective}")
            self.check_reported(self.objective, values)
        return parameters.point_warnings(point)

    def _resolve(self, values: Values) -> FilamentPoint:
        return parameters.resolve_point(self._without_medium(values), self._rule(values), self.medium(values))

    @property
    def name(self) -> str:
        return "the filament"

    @property
    def words(self) -> FilamentWords:
        return FilamentWords(self.units)

    def possible_values(self, metric: str) -> tuple[float, float]:
        return parameters.POSSIBLE_VALUES.get(metric.rstrip("_"), (-math.inf, math.inf))

    def metric_kind(self, metric: str) -> str:
        return {"h⁻¹": "per_hour", "atoms/s": "rate", "cells": "cells"}.get(
            parameters.METRIC_LABELS[metric].unit, "number"
        )

    def identity(self, values: Values) -> Values:
        name = values.get("medium")
        return {**values, "medium": self.media[name]["digest"]} if isinstance(name, str) else values

    def standalone(self, values: Values) -> Values:
        name = values.get("medium")
        return {**values, "medium": stored.for_replay(self.media[name])} if isinstance(name, str) else values

    def code_files(self, values: Values) -> list[str]:
        name = values.get("strategy", "")
        if not (file := name.rpartition(":")[0]):
            return []
        others = self._own_rules[name].other_sources if name in self._own_rules else {}
        return [name if name.startswith(PREFIX) else file, *others]

    def source_now(self, file: str) -> str | None:
        return Workspace(self._folder).source_now(file)

    def culprit(self, values: Values) -> str | None:
        return f"the rule {values['strategy']}" if ":" in values.get("strategy", "") else None

    def revision(self, values: Values) -> int:
        return parameters.revision(values, self._rule(values))

    def filled(self, values: Values, searched: Collection[str]) -> dict[str, Any]:
        by_rate = values.get("leak_rate") is not None or "leak_rate" in searched
        replaced = ["leakage"] * by_rate + ["efn"] * isinstance(values.get("medium"), str)
        return super().filled(values, [*searched, *replaced])

    def replayable(self, point: Values) -> Values:
        return {name: significant(v) if isinstance(v, float) else v for name, v in point.items()}

    def relevant_difference(self, values: Values) -> float | None:
        hours = values.get("doubling_time", self.defaults["doubling_time"])
        return significant(SELECTION_THRESHOLD / hours) if self.objective == "mu" else None

    def seconds(self, values: Values) -> float:
        return stepping.estimated_seconds(self._resolve(values))

    def duration(self, values: Values) -> float:
        return significant(24 * values.get("days", DEFAULTS["days"]))

    def step_error(self, values: Values) -> float | None:
        return stepping.step_error(self._resolve(values)) if self.objective == "mu" else None

    def notes(self, values: Values, metrics: Mapping[str, Estimate], relevant: float | None) -> list[Note]:
        point = self._resolve(values)
        if self.objective != "mu" or relevant is None:
            relevant = SELECTION_THRESHOLD / point.doubling_time
        metrics = {name.rstrip("_"): estimate for name, estimate in metrics.items()}
        notes = transient_notes(metrics, point, relevant) + small_ring_notes(metrics, point)
        return notes + length_notes(metrics, point) + carbon_notes(metrics, point, relevant)

    def account(self, points: Sequence[Values], notes: Counter[str]) -> Account:
        media = {name: stored.medium(table) for name, table in self.media.items()}
        # These belong to a user's rule, or did not exist in the release that made the run.
        absent = OVERRIDABLE.keys() - self.defaults.keys()
        with_defaults = [
            {name: value for name, value in (self.defaults | dict(point)).items() if name not in absent}
            for point in points
        ]
        return account(with_defaults, media, notes, self.words)

    def outputs(self, values: Values, seed: int) -> dict[str, Any]:
        from optistudy.filament.pictures import picture

        if self.seconds(values) > PICTURE_SECONDS:
            return {}
        snapshot = self._simulator().snapshot(self._without_medium(values), seed, self.medium(values))
        return {"picture": picture(snapshot, seed)}

    def history(self, values: Values, seed: int) -> dict[str, Any]:
        from optistudy.filament.pictures import DRAWN_HOURS, kymograph

        hours = min(self.duration(values), DRAWN_HOURS)
        if self.seconds(values) > KYMOGRAPH_SECONDS:
            return {}
        # An unbounded ring grows so large that only its first days can be held.
        while self.mean_cells({**values, "days": hours / 24}) > KYMOGRAPH_CELLS:
            if (hours := hours - 24) < 24:
                return {}
        count = math.ceil(hours / max(0.5, hours / 160))
        columns = dict(vars(self.trace(values, seed, [hours * k / count for k in range(count + 1)])))
        efn = columns.pop("medium_efn").tolist()
        return {"kymograph": kymograph(columns, efn, seed)}

    def mean_cells(self, values: Values) -> float:
        """An upper bound on the number of cells, averaged over the run."""
        point = self._resolve(values)
        log_growth = stepping.fed_growth_rate(point) * self.duration(values)
        unbounded = point.cells * math.expm1(min(log_growth, 100)) / log_growth
        return float(min(unbounded, point.max_cells or math.inf))

    def trace(self, values: Values, seed: int, moments: Sequence[float]) -> "CellHistory":
        return self._simulator().trace(self._without_medium(values), seed, moments, self.medium(values))

    def preparation(self, values: Values) -> Hashable:
        return values.get("strategy"), possible_kernel_parts(values)

    def prepare(self, points: Iterable[Values]) -> None:
        self._simulator().prepare(points)

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        return self.record(values, seeds, ())

    def record(self, values: Values, seeds: Sequence[int], moments: Sequence[float]) -> Batch:
        batch = self._simulator().simulate(self._without_medium(values), seeds, moments, self.medium(values))
        course = batch.time_course and replace(
            batch.time_course, metrics=self._named(batch.time_course.metrics)
        )
        return replace(batch, metrics=self._named(batch.metrics), time_course=course)

    def _named(self, metrics: dict[str, Any]) -> dict[str, Any]:
        return {self._metric_name(name): values for name, values in metrics.items()}

    def _simulator(self) -> "Simulator":
        from optistudy.filament.simulation.simulator import Simulator

        return Simulator(find=self.rule)

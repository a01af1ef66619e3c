"""From a study as written to a `Study`. All bad input is refused here, before any work starts."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.filament.parameters import METRICS, RESULTS_VERSION
from optistudy.own_model.code import find_code
from optistudy.search.problem import SAMPLERS, check_problem
from optistudy.study.columns import check_columns
from optistudy.study.definition import Condition, Study
from optistudy.study.filament_conditions import DEFAULTS, FilamentConditions
from optistudy.study.keys import SETTINGS, nearest, refuse_unknown, shown, table, text, whole, within
from optistudy.study.ranges import MOST_CONDITIONS
from optistudy.study.source import Source, StudyLike, read_source
from optistudy.study.user_conditions import UserConditions
from optistudy.units import quantity

MOST_REPLICATES = 1_000_000
Warn = Callable[[str], None]


def resolve(study: StudyLike, warn: Warn) -> Study:
    source = read_source(study)
    with within(source.shown):
        return _resolve(source, lambda message: warn(f"{source.shown}: {message}"))


def _resolve(source: Source, warn: Warn) -> Study:
    data = source.data
    for key in data:
        if key in DEFAULTS or key in ("strategy", "f", "tau", "label"):
            raise InputError(f"{key} belongs in a block: put a line [[conditions]] above it")
    refuse_unknown(data, [*SETTINGS, "conditions", "search"])
    study = with_model(Study(source.name, (), **_settings(data)), data, source.folder)
    with within("search"):
        search = table(data.get("search", {}), "[search]")
    if study.model is not None:
        if not search and "conditions" not in data:
            raise InputError("there is nothing to run: add [conditions], [search] or both")
        study = replace(
            study,
            conditions=_merge(_blocks(data.get("conditions", {}), UserConditions(study.model, search).block)),
        )
        check_columns(study.parameters(), study.searched(), filter(None, [study.objective]))
    else:
        if "conditions" not in data:
            raise InputError(
                'there are no conditions: add a line [[conditions]], and below it strategy = "local"'
            )
        reader = FilamentConditions(source.folder, search)
        conditions = _merge(_blocks(data["conditions"], reader.block))
        reader.check_search_keys()
        study = replace(study, conditions=conditions, sources=reader.sources, units=reader.units)
        check_columns(study.parameters(), study.searched(), METRICS)
        for message in reader.warnings:
            warn(message)
    for name in sorted(search.keys() - study.searched()):
        warn(f"the range of {name} under [search] is not used, since no condition leaves {name} open")
    for condition in {condition.dimensions: condition for condition in study.conditions}.values():
        if condition.dimensions:
            check_problem(study.problem(condition))
    return study


def _settings(data: Mapping[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for name, low, high in [
        ("seed", 0, 2**63 - 1),
        ("max_replicates", 1, MOST_REPLICATES),
        ("replicates", 1, MOST_REPLICATES),
    ]:
        if name in data:
            settings[name] = whole(name, data[name], low, high)
    if "sampler" in data:
        settings["sampler"] = text("sampler", data["sampler"]).strip().lower()
        if settings["sampler"] not in SAMPLERS:
            raise InputError(f"unknown sampler {data['sampler']!r}. {nearest(data['sampler'], SAMPLERS)}")
    if (given := data.get("relevant_difference")) is not None:
        with within(f"relevant_difference = {shown(given)}"):
            per_hour = isinstance(given, str) and "model" not in data and not given[-1:].isdigit()
            value = float(f"{3600 * quantity(given, 'rate'):.10g}") if per_hour else quantity(given, "number")
            if value < 0:
                raise InputError("the value cannot be negative")
            settings["relevant_difference"] = value
    if (given := data.get("time_limit")) is not None:
        with within(f"time_limit = {shown(given)}"):
            settings["time_limit"] = quantity(given, "seconds")
            if not 0 < settings["time_limit"] < 1e8:
                raise InputError("the limit for one replicate must be above 0, and under three years")
    return settings


def with_model(study: Study, data: Mapping[str, Any], folder: Path) -> Study:
    """The study with the model and the objective that `data` names."""
    if "maximize" in data and "minimize" in data:
        raise InputError("give either maximize or minimize, not both")
    direction = "minimize" if "minimize" in data else "maximize"
    objective = None
    if direction in data:
        if isinstance(data[direction], bool):
            raise InputError(
                f'{direction} names a metric: write {direction} = "value" for a model that returns one number'
            )
        objective = text(direction, data[direction])
    study = replace(study, maximize=direction == "maximize")
    if "model" not in data:
        if objective not in (None, *METRICS):
            raise InputError(f"the filament has no metric {objective!r}. {nearest(str(objective), METRICS)}")
        return replace(study, objective=objective or "mu", defaults=DEFAULTS, results_version=RESULTS_VERSION)
    model = text("model", data["model"])
    with within(f"model = {shown(model)}"):
        code = find_code(model, folder)
    return replace(study, model=model, objective=objective, sources=code.sources, folder=code.folder)


def _blocks(
    given: object, expand: Callable[[Mapping[str, Any], str | None], Iterator[Condition]]
) -> Iterator[tuple[Condition, bool]]:
    """Each block's conditions, and whether the block has a label."""
    blocks = given if isinstance(given, list) else [given]
    if not blocks:
        raise InputError("conditions is an empty list: add a [[conditions]] block")
    count = 0
    for number, block in enumerate(blocks, 1):
        with within(f"[[conditions]] block {number}" if len(blocks) > 1 else "[conditions]"):
            keys = dict(table(block, "[[conditions]]"))
            label = text("label", keys.pop("label")) if "label" in keys else None
            for condition in expand(keys, label):
                if (count := count + 1) > MOST_CONDITIONS:
                    raise InputError(f"the study has more than the limit of {MOST_CONDITIONS:,} conditions")
                yield condition, label is not None


def _merge(conditions: Iterable[tuple[Condition, bool]]) -> tuple[Condition, ...]:
    """Equal conditions become one, in the place of the first. It joins each block's series, labels first."""
    merged: dict[str, Condition] = {}
    labelled = set()
    for condition, has_label in conditions:
        first = merged.setdefault(condition.id, condition)
        if first is not condition:
            leads = has_label and condition.id not in labelled
            series = condition.series + first.series if leads else first.series + condition.series
            merged[condition.id] = replace(
                first, values=first.values | condition.values, series=tuple(dict.fromkeys(series))
            )
        if has_label:
            labelled.add(condition.id)
    return tuple(merged.values())

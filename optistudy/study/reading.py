"""From a study as written to a `Study`. All bad input is refused here, before any work starts."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from optistudy.checks import PROGRAM_KEYS, Warn, in_file, shown, table, text, within
from optistudy.errors import InputError
from optistudy.model import Model
from optistudy.models import choose_model
from optistudy.search.problem import check_problem, usual_budget
from optistudy.study.columns import check_columns
from optistudy.study.conditions import Conditions
from optistudy.study.constraints import with_constraints
from optistudy.study.definition import Condition, Study
from optistudy.study.file import MOST_CONDITIONS, Limits, StudyFile
from optistudy.study.objectives import read_objectives, with_front
from optistudy.study.source import Source, StudyLike, read_source
from optistudy.study.times import read_record_every, read_time_limit
from optistudy.study.uncertain import with_uncertain
from optistudy.units import quantity


def read_study(study: StudyLike, warn: Warn) -> Study:
    source = read_source(study)
    warnings: list[str] = []

    def warn_and_keep(message: str) -> None:
        warnings.append(message)
        warn(f"{source.shown}: {message}")

    with in_file(source.shown):
        checked = _study(source, warn_and_keep)
    return replace(checked, warnings=tuple(warnings))


def _study(source: Source, warn: Warn) -> Study:
    file = StudyFile.read(source.data)
    first, second = read_objectives(source.data)
    model = _model(file, first, source.folder, warn)
    if file.conditions is None and not (file.search or file.uncertain):
        raise InputError(
            f"there are no conditions: add a line [[conditions]], and below it {model.first_line}"
        )
    reader = Conditions(model, file.search)
    study = Study(
        name=source.name,
        model=model,
        maximize="minimize" not in first,
        relevant_difference=_relevant_difference(file.relevant_difference, model.difference_kind),
        time_limit=read_time_limit(file.time_limit),
        record_every=read_record_every(file.record_every),
        conditions=_merge(_blocks({} if file.conditions is None else file.conditions, reader)),
        open_sweeps=tuple(reader.open_sweeps),
        choice_sets=tuple(reader.choice_sets),
        **file.model_dump(include={"seed", "max_replicates", "replicates", "sampler"}),
    )
    reader.check_search()
    if not file.given("max_replicates"):
        most = max((len(condition.dimensions) for condition in study.conditions), default=0)
        study = replace(study, max_replicates=usual_budget(most, study.sampler))
    _check_open_sweeps(study, file)
    _check_choices(study, file)
    if file.given("uncertain"):
        study = with_uncertain(study, file.uncertain, warn)
    if file.constraints is not None:
        study = with_constraints(study, file.constraints, warn)
    study = with_front(study, second, file)
    objectives = filter(None, [model.objective, second and second.metric])
    check_columns(study.parameters(), study.searched(), model.metrics or objectives)
    _check_recording(study, bool(file.given("record_every")), warn)
    for message in reader.warnings | _check_names(study):
        warn(message)
    _warn_of_unused(study, file, warn)
    _check_searches(study)
    return study


def _model(file: StudyFile, objective: dict[str, Any], folder: Path, warn: Warn) -> Model:
    """The model that the file chooses, with its data files and media."""
    program = {key: value for key, value in file.given(*PROGRAM_KEYS).items() if value is not None}
    model = choose_model(file.given("model") | objective | program, folder)
    if file.media:
        model.add_media(file.media, folder, warn)
    if file.possible_values and model.metrics:
        raise InputError(
            f"[possible_values] is for your own model: {model.name} declares its metrics' limits"
        )
    for metric, written in file.possible_values.items():
        with within(f"[possible_values] {metric}"):
            model.metric_limits[metric] = _limits(written)
    return model


def _limits(written: object) -> tuple[float | None, float | None]:
    limits = Limits.read(dict(table(written, "{ low = 0, high = 1 }")))
    low, high = (None if end is None else quantity(end, "number") for end in (limits.low, limits.high))
    if low is None and high is None:
        raise InputError("give low, high or both")
    if low is not None and high is not None and low >= high:
        raise InputError(f"low ({low:g}) must be below high ({high:g})")
    return low, high


def _check_open_sweeps(study: Study, file: StudyFile) -> None:
    if len(study.conditions) + sum(sweep.room for sweep in study.open_sweeps) > MOST_CONDITIONS:
        raise InputError(
            f"its sweeps could pass the limit of {MOST_CONDITIONS:,} conditions: lower max_points"
        )
    if study.open_sweeps and file.given("uncertain"):
        raise InputError(
            "a sweep with a tolerance cannot go with [uncertain]: give it points, or find its values first "
            "in a study without [uncertain]"
        )


def _check_choices(study: Study, file: StudyFile) -> None:
    if not study.choice_sets:
        return
    with within(f"[search]: {study.chosen()[0]}"):
        instead = "list the values in a block, where they are compared as series"
        if file.given("uncertain"):
            raise InputError(f"choices cannot go with [uncertain]: {instead}")
        if study.open_sweeps:
            raise InputError(f"choices cannot go with a sweep that has a tolerance: {instead}")


def _warn_of_unused(study: Study, file: StudyFile, warn: Warn) -> None:
    """Warns of each range and each medium that no condition uses."""
    for name in sorted(file.search.keys() - {*study.searched(), *study.chosen()}):
        entry = "list of choices" if "choices" in file.search[name] else "range"
        warn(f"the {entry} of {name} under [search] is not used, since no condition leaves {name} open")
    for name in study.model.media:
        if all(condition.values.get("medium") != name for condition in study.conditions):
            warn(f'[media.{name}] is in no condition. A block takes it as medium = "{name}"')


def _check_names(study: Study) -> dict[str, None]:
    """Asks the model about each set of names that a condition has. Returns its distinct warnings."""
    sets = dict.fromkeys((*c.values, *(d.name for d in c.dimensions)) for c in study.conditions)
    return dict.fromkeys(message for names in sets for message in study.model.check_names(names))


def _check_searches(study: Study) -> None:
    """Conditions with the same ranges pose the same problem, so one of each kind is checked."""
    for condition in {condition.dimensions: condition for condition in study.conditions}.values():
        if condition.dimensions:
            check_problem(study.problem(condition))


def _check_recording(study: Study, is_given: bool, warn: Warn) -> None:
    points = (corner for condition in study.conditions for corner in condition.corners())
    longest = max(points, key=lambda values: study.model.duration(values) or 0)
    if study.moments(longest) == () and is_given:
        warn(f"record_every is not used, since {study.model.name} chooses the times of its own time course")


def _relevant_difference(written: object, kind: str) -> float | None:
    with within(f"relevant_difference = {shown(written)}"):
        value = None if written is None else quantity(written, kind)
        if value is not None and value < 0:
            raise InputError("the value cannot be negative")
    return value


def _blocks(written: object, reader: Conditions) -> Iterator[tuple[Condition, bool]]:
    """Each block's conditions, and whether the block has a label."""
    blocks: list[Any] = written if isinstance(written, list) else [written]
    if not blocks:
        raise InputError("conditions is an empty list: add a [[conditions]] block")
    places = [
        f"[[conditions]] block {n}" if len(blocks) > 1 else "[conditions]" for n in range(1, len(blocks) + 1)
    ]
    for place, block in zip(places, blocks, strict=True):
        with within(place):
            reader.preview(
                {key: value for key, value in table(block, "[[conditions]]").items() if key != "label"}
            )
    count = 0
    for place, block in zip(places, blocks, strict=True):
        with within(place):
            keys = dict(block)
            label = text("label", keys.pop("label")) if "label" in keys else None
            for condition in reader.block(keys, label):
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
            # A choice that two blocks hold is searched in full, since the other block may need it.
            values, series = first.values | condition.values, tuple(dict.fromkeys(series))
            merged[condition.id] = replace(first, values=values, series=series, stage=None)
        if has_label:
            labelled.add(condition.id)
    return tuple(merged.values())

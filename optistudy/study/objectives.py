"""Reads a study's objectives, and checks that the rest of the study can go with two of them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from optistudy.checks import nearest, shown, within
from optistudy.errors import InputError
from optistudy.search.problem import MAX_DIMENSIONS
from optistudy.study.definition import Front, Objective, Study
from optistudy.study.file import MOST_CONDITIONS, StudyFile


def read_objectives(keys: Mapping[str, Any]) -> tuple[dict[str, Any], Objective | None]:
    """The first objective as the one key that `choose_model` takes, and the second. The file orders them."""
    written = []
    for key in (key for key in keys if key in ("maximize", "minimize")):
        if keys[key] == []:
            raise InputError(f"{key} is an empty list: name a metric")
        written += [(key, metric) for metric in (keys[key] if isinstance(keys[key], list) else [keys[key]])]
    if len(written) < 2:
        return dict(written), None
    (_, first), (key, second), *others = written
    if others:
        raise InputError(
            f"a study takes one or two objectives, not {len(written)}: limit the others under constraints",
            key=others[0][0],
        )
    if not isinstance(second, str) or not second.strip():
        raise InputError(f"{key} must name a metric in quotes, not {shown(second)}")
    if first == second:
        raise InputError(f"{second} is named twice: two objectives must be different metrics", key=key)
    return dict(written[:1]), Objective(second, key == "maximize")


def with_front(study: Study, second: Objective | None, file: StudyFile) -> Study:
    if second is None:
        if file.given("front_points"):
            raise InputError('front_points needs two objectives, as in maximize = ["yield", "purity"]')
        return study
    with within(_key(second)):
        _check_metric(study, second.metric)
        _check_features(study)
    if len(study.conditions) * file.front_points > MOST_CONDITIONS:
        raise InputError(
            f"the fronts could pass the limit of {MOST_CONDITIONS:,} conditions", key="front_points"
        )
    return replace(study, front=Front(second, file.front_points))


def check_second_objective(study: Study, returned: Collection[str]) -> None:
    """A user's model names its metrics only when it runs, so the second objective is checked then."""
    if study.front and (second := study.front.second).metric not in returned:
        raise InputError(
            f"the model returns no metric {second.metric!r}. {nearest(second.metric, returned)}",
            key=_key(second),
        )


def _key(objective: Objective) -> str:
    return "maximize" if objective.maximize else "minimize"


def _check_metric(study: Study, metric: str) -> None:
    model = study.model
    if model.metrics and metric not in model.metrics:
        raise InputError(f"{model.name} has no metric {metric!r}. {nearest(metric, model.metrics)}")
    for condition in study.conditions if metric in model.optional_metrics else ():
        for corner in condition.corners():
            model.check_reported(metric, corner)


def _check_features(study: Study) -> None:
    most = max(len(condition.dimensions) for condition in study.conditions)
    for is_used, feature, remedy in [
        (study.choice_sets, "choices", "list the values in a block, and each gets its own front"),
        (study.uncertain, "[uncertain]", "list the uncertain constant's values as conditions"),
        (study.open_sweeps, "a sweep that has a tolerance", "give the sweep points"),
        (most > MAX_DIMENSIONS, f"more than {MAX_DIMENSIONS} searched parameters", "hold some fixed"),
        (most and study.sampler != "default", f"the sampler {study.sampler!r}", "leave sampler out"),
    ]:
        if is_used:
            raise InputError(f"two objectives cannot go with {feature}: {remedy}")

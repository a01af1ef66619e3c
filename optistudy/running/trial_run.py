"""One replicate of a study, to find a faulty model before a job is queued: `optistudy check --try`."""

import math
import time
from typing import NamedTuple

from optistudy.checks import Warn
from optistudy.model import ReplicateError, Values
from optistudy.notes import Note
from optistudy.running.evaluation import refuse_unnamed_objective
from optistudy.running.point import within_limit
from optistudy.scales import significant, without_residue
from optistudy.search.problem import Dimension
from optistudy.study.columns import check_columns
from optistudy.study.constraints import check_limited_metrics
from optistudy.study.definition import Study
from optistudy.study.objectives import check_second_objective
from optistudy.study.seeds import Seeds


class TrialRun(NamedTuple):
    metrics: dict[str, float]
    seconds: float


def point_to_try(study: Study) -> tuple[Values, int]:
    """The first condition's values in the middle of its ranges, and a seed."""
    condition = study.conditions[0]
    middle = {dimension.name: _middle(dimension) for dimension in condition.dimensions}
    return study.point_values(condition, middle), Seeds(study.seed, condition.id).take("fixed", 0, 1)[0]


def _middle(dimension: Dimension) -> int | float:
    value, low, step = dimension.scale.at(0.5), dimension.low, dimension.step
    if step is None:
        return significant(value)
    value = without_residue(low + (value - low) // step * step, step)
    return round(value) if dimension.whole else value


def try_replicate(study: Study, values: Values, seed: int, warn: Warn) -> TrialRun:
    """Raises `ReplicateError` if it fails, and `InputError` if a run could not use its metrics."""
    model = study.model
    model.prepare([values])
    started = time.perf_counter()
    batch = within_limit(model, values, seed, study.time_limit)
    seconds = time.perf_counter() - started
    for message in batch.warnings:
        warn(message)
    check_columns(study.parameters(), study.searched(), batch.metrics)
    check_second_objective(study, batch.metrics)
    check_limited_metrics(study.conditions[0].limits, batch.metrics)
    if (study.searched() or study.chosen()) and study.objective is None and len(batch.metrics) > 1:
        refuse_unnamed_objective(list(batch.metrics))
    if study.objective and math.isnan(batch.metrics[study.objective][0]):
        raise ReplicateError(seed, Note("objective-undefined", {"metric": study.objective}).text())
    return TrialRun({name: column[0] for name, column in batch.metrics.items()}, seconds)

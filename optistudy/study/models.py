"""The model that a study names, and what only the filament can say about its results."""

from typing import Any

from optistudy.filament import parameters
from optistudy.model import Model, Values
from optistudy.own_model.code import UserCode
from optistudy.own_model.model import UserModel
from optistudy.study.definition import Condition, Study
from optistudy.units import significant

PICTURE_CELLS = 110
PICTURE_SECONDS = 0.25
"""The driver simulates the picture itself, so a slower filament goes without one."""


def build_model(study: Study) -> Model:
    if study.model is not None:
        return UserModel(UserCode(study.model, study.sources, study.folder), study.objective)
    from optistudy.filament.simulator import Simulator

    return Simulator(study.sources)


def point_values(study: Study, condition: Condition, point: Values) -> dict[str, Any]:
    """What the model is given. The filament's numbers are rounded as in `simulate`, for exact replays."""
    if study.model is None:
        point = {
            name: significant(value) if isinstance(value, float) else value for name, value in point.items()
        }
    return condition.values | dict(point)


def samples(study: Study, conditions: list[Condition]) -> list[Values]:
    """One point for each strategy and engine: all that there is to compile."""
    kinds = {(str(c.values.get("strategy")), str(c.values.get("engine"))): c for c in conditions}
    return [condition.values | {d.name: d.low for d in condition.dimensions} for condition in kinds.values()]


def expected_seconds(study: Study, values: Values) -> float | None:
    return parameters.estimated_seconds(values) if study.model is None else None


def step_error(study: Study, values: Values) -> float | None:
    """The engine's bound on its error in the objective, where it has one."""
    return parameters.step_error(values) if study.model is None and study.objective == "mu" else None


def picture(model: Any, values: Values, seed: int) -> dict[str, Any] | None:
    """A typical stretch of one filament at its end: H a heterocyst, S starving, V fed; µm; atoms."""
    if not hasattr(model, "snapshot") or parameters.estimated_seconds(values) > PICTURE_SECONDS:
        return None
    ring = model.snapshot(values, seed)
    size = min(PICTURE_CELLS, len(ring.length))
    # Starving cells come in long runs, so most stretches have none, and would belie the measured share.
    misfit: Any = 0
    for kind in (ring.heterocyst, ring.starving):
        counts = kind.cumsum()
        misfit += abs(counts[size - 1 :] - (counts - kind)[: len(kind) - size + 1] - size * kind.mean())
    start = int(misfit.argmin())
    cells = range(start, start + size)
    return {
        "seed": seed,
        "kinds": "".join("H" if ring.heterocyst[i] else "S" if ring.starving[i] else "V" for i in cells),
        "length": [round(float(ring.length[i]), 2) for i in cells],
        "nitrogen": [float(f"{ring.nitrogen[i]:.3g}") for i in cells],
    }

"""The one place that picks the model that a study names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optistudy.checks import text
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.model import Model
from optistudy.own_model.model import OwnModel


def model_class(reference: str | None) -> type[Model]:
    return FilamentModel if reference is None else OwnModel


def choose_model(keys: Mapping[str, Any], folder: Path) -> Model:
    """From the keys model, and maximize or minimize. The user's files are looked for in `folder`."""
    if "maximize" in keys and "minimize" in keys:
        raise InputError("give either maximize or minimize, not both")
    direction = "minimize" if "minimize" in keys else "maximize"
    if isinstance(keys.get(direction), bool):
        raise InputError(
            f'{direction} names a metric: write {direction} = "value" for a model that returns one number'
        )
    objective = text(direction, keys[direction]) if direction in keys else None
    if callable(keys.get("model")):
        return OwnModel.of_function(keys["model"], objective, folder)
    reference = text("model", keys["model"]) if "model" in keys else None
    return model_class(reference).new(reference, objective, folder)

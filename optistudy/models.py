"""The one place that picks the model that a study names."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from optistudy.checks import PROGRAM_KEYS, each, text, within
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.model import Model
from optistudy.own_model.model import OwnModel
from optistudy.own_model.program.model import ProgramModel
from optistudy.user_code.data import read_data


def model_class(reference: str | None, is_program: bool = False) -> type[Model]:
    if is_program:
        return ProgramModel
    return FilamentModel if reference is None else OwnModel


def choose_model(keys: Mapping[str, Any], folder: Path) -> Model:
    """From the `MODEL_KEYS` and the `PROGRAM_KEYS`. The user's files are looked for in `folder`."""
    if "maximize" in keys and "minimize" in keys:
        raise InputError("give either maximize or minimize, not both")
    direction = "minimize" if "minimize" in keys else "maximize"
    if isinstance(keys.get(direction), bool):
        raise InputError(
            f'{direction} names a metric: write {direction} = "value" for a model that returns one number'
        )
    objective = text(direction, keys[direction]) if direction in keys else None
    if "command" in keys:
        if "model" in keys:
            raise InputError("give either model, for a Python function, or command, for a program, not both")
        return ProgramModel.of_keys(
            {key: keys[key] for key in PROGRAM_KEYS if key in keys}, objective, folder
        )
    for key in ("templates", "output"):
        if key in keys:
            raise InputError(f'{key} goes with a program: add a line such as command = ["./sim"]')
    model = _python_model(keys, objective, folder)
    if "data_files" in keys:
        patterns = each("data_files", keys["data_files"], partial(text, "a file's name"))
        with within("data_files"):
            model.add_data(read_data(patterns, folder.resolve()), folder.resolve())
    return model


def _python_model(keys: Mapping[str, Any], objective: str | None, folder: Path) -> Model:
    if callable(keys.get("model")):
        return OwnModel.of_function(keys["model"], objective, folder)
    reference = text("model", keys["model"]) if "model" in keys else None
    return model_class(reference).new(reference, objective, folder)

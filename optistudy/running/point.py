"""One point, simulated in this process: `optistudy simulate`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optistudy.arrays import hold_arrays
from optistudy.checks import (
    MODEL_KEYS,
    MOST_REPLICATES,
    PROGRAM_KEYS,
    Warn,
    in_file,
    nearest,
    plain,
    refuse_misplaced,
    shown,
    table,
    whole,
    within,
)
from optistudy.errors import InputError
from optistudy.interruptions import Expired, time_limit
from optistudy.model import FILAMENT_LENGTHS, Batch, Model, ReplicateError, Values, join
from optistudy.models import choose_model
from optistudy.statistics import estimate
from optistudy.study.seeds import seeds_from
from optistudy.study.source import read_source
from optistudy.study.times import read_time_limit


class Simulation(dict[str, Any]):
    """`replicates`, each metric's mean, and `<metric>_se` (None where undefined), by key or as attributes."""

    seeds: list[int]
    metrics: dict[str, list[float]]
    """Each replicate's values."""
    spacings: dict[int, int]
    """Counts by spacing, over all replicates."""
    filament_lengths: dict[int, int]
    """Counts of filaments by their number of cells, likewise. It is empty without ends."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def simulate_point(
    written_keys: Mapping[str, Any], replicates: int, seed: int, warn: Warn, limit: object = None
) -> Simulation:
    """`limit` is the `time_limit`. For a model whose parameters we know, that may be one of the keys too."""
    seeds = seeds_from(whole("seed", seed, 0, 2**32 - 1), whole("replicates", replicates, 1, MOST_REPLICATES))
    model, keys = chosen_model(written_keys, warn)
    if model.known() and "time_limit" in keys:
        limit = keys.pop("time_limit")
    seconds = read_time_limit(limit)
    keys = read_point(model, keys)
    for message in [*model.check(keys), *model.check_names(keys)]:
        warn(message)
    model.prepare([keys])
    if seconds is None:
        batch = model.simulate(keys, seeds)
    else:
        batch = join([within_limit(model, keys, one, seconds) for one in seeds])
    for message in batch.warnings:
        warn(message)
    simulation = Simulation(replicates=len(seeds))
    for name, column in batch.metrics.items():
        if name in simulation or f"{name}_se" in simulation:
            raise InputError(f"the metric {name!r} would collide with another name in the result: rename it")
        simulation[name], simulation[f"{name}_se"], _ = estimate(column)
    simulation.seeds, simulation.metrics = seeds, batch.metrics
    simulation.spacings = dict(sorted(batch.histogram.items()))
    simulation.filament_lengths = dict(sorted(batch.other_histograms.get(FILAMENT_LENGTHS, {}).items()))
    return simulation


def chosen_model(written_keys: Mapping[str, Any], warn: Warn) -> tuple[Model, dict[str, Any]]:
    """The model that these keys choose, holding any medium that they describe; and the other keys."""
    # A user's function or rule may have a parameter that is called `command`.
    command = written_keys.get("command")
    is_of_rule = "strategy" in written_keys and not isinstance(command, list | tuple)
    is_program = command is not None and "model" not in written_keys and not is_of_rule
    keys = plain(hold_arrays(written_keys) if is_program or "model" in written_keys else written_keys)
    for name in ("seed", "replicates"):
        if name in keys:
            raise InputError(f"{name} is an option: write --{name} {keys[name]}")
    choosing = (*MODEL_KEYS, *PROGRAM_KEYS) if is_program else MODEL_KEYS
    model = choose_model({name: keys.pop(name) for name in choosing if name in keys}, Path.cwd())
    if model.medium_keys:
        _add_medium(model, keys, warn)
    return model, keys


def _add_medium(model: Model, keys: dict[str, Any], warn: Warn) -> None:
    """Adds the medium (a table, a name among `media`, STUDY:NAME or a file), and puts its name in `keys`."""
    if isinstance(keys.get("media"), dict):
        model.add_media(keys.pop("media"), Path.cwd(), warn)
    medium = keys.get("medium")
    if isinstance(medium, dict):
        keys["medium"], checksum = "medium", str(medium.pop("checksum", ""))
        model.add_media({"medium": medium}, Path.cwd(), warn)
        if not model.identity({"medium": "medium"})["medium"].startswith(checksum):
            raise InputError(
                f"{medium.get('file', 'the medium')} no longer gives the concentrations that the run used, "
                "so this would not repeat its replicate. Restore the file, or remove checksum to simulate "
                "the medium as it is now."
            )
    elif not isinstance(medium, str) or medium in model.media:
        return
    elif os.path.isfile(medium):
        model.add_media({medium: {"file": medium}}, Path.cwd(), warn)
    elif ":" in medium:
        study, _, keys["medium"] = medium.rpartition(":")
        source = read_source(study)
        with in_file(source.shown):
            tables = table(source.data.get("media", {}), "[media.NAME]")
            if (name := keys["medium"]) not in tables:
                raise InputError(
                    f"it has no [media.{name}]. {nearest(name, tables) if tables else ''}".strip()
                )
            model.add_media({name: tables[name]}, source.folder, warn)


def within_limit(model: Model, values: Values, seed: int, seconds: float | None) -> Batch:
    try:
        with time_limit(seconds):
            return model.simulate(values, [seed])
    except Expired:
        culprit = model.culprit(values) or "the model"
        raise ReplicateError(seed, f"{culprit} exceeded the time limit of {seconds:g} s") from None


def read_point(model: Model, keys: Mapping[str, object]) -> dict[str, Any]:
    """One point in base units, with nothing swept or searched."""
    for name, written in keys.items():
        if isinstance(written, list | dict) and model.known():  # A model that takes any key takes any value.
            raise InputError(f"{name} must be one value here; a study file can sweep it")
    if model.known():
        refuse_misplaced(keys)
    (variant,) = model.variants(keys, ())
    values: dict[str, Any] = {model.selector: variant.name} if model.selector else {}
    for name, parameter in variant.parameters.items():
        written = keys.get(name, parameter.default)
        if written is None and name in variant.own:
            raise InputError(
                f"{variant.name} needs a value for {name}; `optistudy run` searches for the best"
            )
        if name in keys or name in variant.own:
            with within(f"{name} = {shown(written)}"):
                values[name] = model.read(parameter, written)
    return values

"""One point, simulated in this process: `optistudy simulate`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.execution.dispatch import join
from optistudy.statistics import estimate
from optistudy.study.definition import Study
from optistudy.study.filament_conditions import FilamentConditions
from optistudy.study.keys import whole, within
from optistudy.study.models import build_model
from optistudy.study.reading import MOST_REPLICATES, Warn, with_model
from optistudy.study.seeds import seeds_from
from optistudy.study.source import plain
from optistudy.study.user_conditions import user_value

MODEL_KEYS = ("model", "maximize", "minimize")


class Simulation(dict[str, Any]):
    """`replicates`, each metric's mean, and `<metric>_se` (None where undefined), by key or as attributes."""

    seeds: list[int]
    metrics: dict[str, list[float]]
    """Each replicate's values."""
    spacings: dict[int, int]
    """Counts by spacing, over all replicates."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


def simulate_point(given: Mapping[str, Any], replicates: int, seed: int, warn: Warn) -> Simulation:
    seeds = seeds_from(
        whole("seed", plain(seed), 0, 2**32 - 1), whole("replicates", plain(replicates), 1, MOST_REPLICATES)
    )
    keys = plain(given)
    for name in ("seed", "replicates"):
        if name in keys:
            raise InputError(f"{name} is an option: write --{name} {keys[name]}")
    study = with_model(
        Study("point", ()), {name: keys.pop(name) for name in MODEL_KEYS if name in keys}, Path.cwd()
    )
    if study.model is None:
        reader = FilamentConditions(Path.cwd(), {})
        keys = reader.point(keys)
        study = replace(study, sources=reader.sources)
        for message in reader.warnings:
            warn(message)
    else:
        for name, value in keys.items():
            with within(name):
                user_value(value)
    model = build_model(study)
    model.prepare([keys])
    # In slices, since Ctrl-C cannot stop compiled code.
    batch = join([model.simulate(keys, seeds[start : start + 8]) for start in range(0, len(seeds), 8)])
    simulation = Simulation(replicates=len(seeds))
    for name, column in batch.metrics.items():
        if name in simulation or f"{name}_se" in simulation:
            raise InputError(f"the metric {name!r} would collide with another name in the result: rename it")
        simulation[name], simulation[f"{name}_se"], _ = estimate(column)
    simulation.seeds, simulation.metrics, simulation.spacings = (
        seeds,
        batch.metrics,
        dict(sorted(batch.histogram.items())),
    )
    return simulation

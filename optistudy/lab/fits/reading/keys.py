"""The fit of one series that KEY=VALUE words, or Python's keywords, describe."""

import os
import re
from pathlib import Path

from optistudy.checks import SETTINGS, Warn, plain, whole
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.effort import effort_for
from optistudy.lab.fits.estimation.region import find_region
from optistudy.lab.fits.fitting import RunStudy, fit_folder, run_fit
from optistudy.lab.fits.one_series import Fit
from optistudy.lab.fits.plan import DEFAULT_GROUP, Plan
from optistudy.lab.fits.reading.checks import check_histogram, read_moment
from optistudy.lab.fits.reading.parameters import KNEES, WrittenParameters, read_groups
from optistudy.lab.fits.reading.schema import LARGEST_SEED
from optistudy.lab.fits.targets import Histogram
from optistudy.lab.fits.waves import nothing_to_fit
from optistudy.lab.measured import Measured
from optistudy.model import Values
from optistudy.statistics import one_blas_thread
from optistudy.wording.options import option

LEAKAGE_RANGE = {"low": 0.0, "high": 0.3}
_OPTIONS = {"seed": "seed", "max_replicates": "max_replicates", "replicates": "max_replicates"}
"""By a study's setting, the option of a fit that takes its place."""


def fit_series(plan: Plan, budget: int | None, out: str | os.PathLike[str] | None, run: RunStudy) -> Fit:
    joint, inference = run_fit(
        plan, effort_for(plan, budget, option("max_replicates")), fit_folder(out, plan), run
    )
    if joint.data[0].distance is None:
        raise nothing_to_fit(plan.targets[0])
    with one_blas_thread():
        return Fit(joint, find_region(inference, plan.axes))


def series_plan(data: Measured, keys: Values, at: object, seed: int, warn: Warn) -> Plan:
    """`keys` has a value for what is held, and a range for what is fitted. `at` may be among them."""
    seed = whole(option("seed"), seed, 0, LARGEST_SEED)
    written = plain(keys)
    model = FilamentModel.new(None, None, Path.cwd())
    if at is None and "at" in written:
        variants = model.variants({"strategy": written.get("strategy", "local")}, ())
        if "at" not in variants[0].own:  # A user's rule may have a parameter of that name.
            at = written.pop("at")
    groups = read_groups(model, _written_parameters(written), {DEFAULT_GROUP: WrittenParameters()}, warn)
    names = [axis.name for axis in groups[DEFAULT_GROUP].axes]
    if not names:
        raise InputError("nothing is left to fit: leave out a value, or give a range such as tau=2h..12h")
    if len(names) > 2:
        raise InputError(
            f"a fit of one series varies one or two parameters, not {', '.join(names)}: give one a value, or "
            "write a fit file"
        )
    moment = read_moment("at", at, model, groups[DEFAULT_GROUP])
    check_histogram(target := Histogram(name=data.name, group=DEFAULT_GROUP, at=moment, data=data))
    return Plan(data.name, model, groups, (target,), "deviance", seed)


def _written_parameters(keys: Values) -> WrittenParameters:
    held: dict[str, object] = {"strategy": "local"}
    ranges = {}
    for name, value in keys.items():
        if name in SETTINGS:
            advice = f": use {option(_OPTIONS[name])}" if name in _OPTIONS else ""
            raise InputError(f"{name} is no parameter of a fit{advice}", option=_OPTIONS.get(name, ""))
        if name != "strategy" and (ends := _as_range(name, value)) is not None:
            ranges[name] = ends
        else:
            held[name] = value
    if not keys.keys() & KNEES.keys():
        ranges["leakage"] = LEAKAGE_RANGE
    return WrittenParameters(held, ranges)


def _as_range(name: str, value: object) -> Values | None:
    """The range that a value stands for, if it is "2h..12h", a pair, or a table as under [search]."""
    if isinstance(value, str) and ".." in value:
        low, high = (end.strip() for end in value.split("..", 1))
        unit = re.sub(r"^[-+\d.]+([eE][-+]?\d+)?", "", high)
        # In 0.1..10% the unit belongs to both ends.
        value = [low + unit if re.fullmatch(r"[-+\d.eE]+", low) else low, high]
    if isinstance(value, list):
        if len(value) != 2:
            raise InputError(f"{name} takes one value, or a range with two ends: {name}=LOW..HIGH")
        return {"low": value[0], "high": value[1]}
    if isinstance(value, dict):
        return LEAKAGE_RANGE | value if name == "leakage" else value
    return None

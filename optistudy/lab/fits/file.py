"""From a fit file to its plan. All bad input is refused here, with the file and the key."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optistudy.checks import Warn, nearest, refuse_unknown, shown, table, text, whole, within
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.checks import check_histogram, only_series, read_moment
from optistudy.lab.fits.effort import Effort, effort_for
from optistudy.lab.fits.plan import DEFAULT_GROUP, MOST_PARAMETERS, Given, Group, Plan, read_groups, weighed
from optistudy.lab.fits.targets import MISFITS, Histogram, Metric, Target
from optistudy.lab.reading import OPTIONS, ReadOptions, read_series
from optistudy.study.source import Source, StudyLike, read_source
from optistudy.units import quantity

_KEYS = ("seed", "misfit", "max_replicates", "fixed", "fit", "groups", "media", "data")
_OF_ANY_SERIES = ("at", "group", "hold_out", "label")
_OF_A_METRIC = ("metric", "value", "se")
_KINDS = {"mu": "per_hour", "mu_drift": "per_hour", "efn_measured": "concentration", "f_measured": "fraction"}
_KINDS |= {"fixation_per_cell": "rate"}


def is_fit_file(data: object) -> bool:
    """Or a dict with a fit file's keys."""
    if isinstance(data, Mapping):
        return bool(data.keys() & _KEYS)
    return isinstance(data, str | Path) and Path(data).suffix.lower() == ".toml"


def read_fit(file: StudyLike, seed: int | None, budget: int | None, warn: Warn) -> tuple[Plan, Effort]:
    """A `seed` or a `budget` takes the place of the file's."""
    if not isinstance(file, Mapping) and not Path(file).expanduser().is_file():
        raise InputError(f"there is no fit file {file}")
    source = read_source(file)
    name, place = ("fit", "the fit") if isinstance(file, Mapping) else (source.name, source.shown)
    with within(place):
        plan = _plan(name, source, seed, _prefixed(warn, place))
        if budget is None:
            return plan, effort_for(plan, source.data.get("max_replicates"), "max_replicates")
    return plan, effort_for(plan, budget, "--max-replicates")


def _prefixed(warn: Warn, place: str) -> Warn:
    return lambda message: warn(f"{place}: {message}")


def _plan(name: str, source: Source, seed: int | None, warn: Warn) -> Plan:
    file, model = source.data, FilamentModel.new(None, None, source.folder)
    if "conditions" in file:
        raise InputError("this is a study, for `optistudy run`: a fit file has [fit] and [[data]]")
    for key in (key for key in file if key in model.known()):
        raise InputError(f"{key} belongs under [fixed], or with a range under [fit]")
    refuse_unknown(file, _KEYS)
    seed = whole("seed", file.get("seed", 0) if seed is None else seed, 0, 2**63 - 1)
    if (misfit := file.get("misfit", MISFITS[0])) not in MISFITS:
        raise InputError(f'misfit must be "deviance" or "distance", not {shown(misfit)}')
    if "media" in file:
        with within("media"):
            tables = table(file["media"], "[media.NAME]")
        model.add_media(tables, source.folder, warn)
    entries, own = _entries(file.get("data")), _own(file.get("groups", {}))
    for place, entry in entries.items():
        with within(place):
            group = entry["group"] = text("group", entry.get("group", DEFAULT_GROUP))
            if group == DEFAULT_GROUP:
                own = {DEFAULT_GROUP: Given()} | own
            elif group not in own:
                known = nearest(group, own) if own else ""
                raise InputError(
                    f"unknown group {group!r}: it has no table [groups.{group}]. {known}".strip()
                )
    shared, used = _shared(file), {entry["group"] for entry in entries.values()}
    if DEFAULT_GROUP in used and (idle := [group for group in own if group not in used]):
        warn(f"no series has group = {shown(idle[0])}, and those without a group have the shared values")
    groups = read_groups(model, shared, own, warn)
    targets = []
    for place, entry in entries.items():
        with within(place):
            told = _prefixed(warn, place)
            targets.append(_target(entry, model, groups[entry["group"]], misfit, source.folder, told))
    plan = Plan(name, model, groups, weighed(targets), misfit, seed)
    _check_whole(plan, shared, warn)
    return plan


def _entries(given: object) -> dict[str, dict[str, Any]]:
    """By their places in the file."""
    if not given:
        raise InputError("there are no data: add a table [[data]], with a file or a metric")
    entries = {}
    for number, entry in enumerate(given if isinstance(given, list) else [given], 1):
        with within(place := f"[[data]] {number}"):
            entries[place] = dict(table(entry, "[[data]]"))
    return entries


def _shared(file: Mapping[str, Any]) -> Given:
    with within("fixed"):
        held = table(file.get("fixed", {}), "[fixed]")
    with within("fit"):
        ranges = table(file.get("fit", {}), "[fit]")
    for name in (name for name in ranges if name in held):
        raise InputError(f"{name} is both under [fixed] and under [fit]: keep one")
    for name in (name for name, value in held.items() if isinstance(value, dict)):
        raise InputError(f"[fixed]: {name} has a range: move it under [fit]")
    for name in (name for name, value in ranges.items() if not isinstance(value, dict)):
        raise InputError(
            f"[fit]: {name} needs a range, as in {name} = {{ low = 1, high = 10 }}; "
            "a value belongs under [fixed]"
        )
    return Given({"strategy": "local", **held}, ranges, ("[fixed]", "[fit]"))


def _own(given: object) -> dict[str, Given]:
    with within("groups"):
        groups = table(given, "[groups.NAME]")
    own = {}
    for name, keys in groups.items():
        with within(place := f"[groups.{name}]"):
            ranges = {key: value for key, value in table(keys, place).items() if isinstance(value, dict)}
        own[name] = Given(
            {key: value for key, value in keys.items() if key not in ranges}, ranges, (place,) * 2
        )
    return own


def _target(
    entry: dict[str, Any], model: FilamentModel, group: Group, misfit: str, folder: Path, warn: Warn
) -> Target:
    refuse_unknown(entry, ["file", *OPTIONS, *_OF_A_METRIC, *_OF_ANY_SERIES])
    if ("file" in entry) == ("metric" in entry):
        raise InputError("give either a file of spacings, or a metric with its value and se")
    kind, others = ("file", _OF_A_METRIC) if "file" in entry else ("metric", OPTIONS)
    for key in (key for key in entry if key in others):
        raise InputError(f"{key} does not go with {kind}")
    for key in ("hold_out", "no_adjacent"):
        if not isinstance(entry.get(key, False), bool):
            raise InputError(f"{key} must be true or false, not {shown(entry[key])}")
    label = text("label", entry["label"]) if "label" in entry else None
    at = read_moment("at", entry.get("at"), model, group)
    common: dict[str, Any] = {"group": group.name, "at": at, "hold_out": entry.get("hold_out", False)}
    if kind == "metric":
        metric, value, se = _metric(entry, model, at)
        return Metric(name=label or metric, metric=metric, value=value, se=se, **common)
    try:
        path = Path(text("file", entry["file"])).expanduser()
        path = path if folder == Path.cwd() else folder / path
        data = only_series(read_series(path, _options(entry), lambda message: warn(_as_keys(message))))
    except InputError as error:
        raise InputError(_as_keys(str(error)).replace("a fit takes", "a [[data]] table takes")) from None
    target = Histogram(name=label or data.name, data=data, by_distance=misfit == "distance", **common)
    check_histogram(target)
    return target


def _options(entry: Mapping[str, Any]) -> ReadOptions:
    options = {key: entry[key] for key in OPTIONS if key in entry}
    for key in options.keys() & {"column", "by"}:
        names = options[key] if isinstance(options[key], list) else [options[key]]
        options[key] = [str(name) if type(name) is int else text(key, name) for name in names]
    for key in options.keys() & {"culture", "shape", "sheet", "encoding", "data_rows"}:
        options[key] = str(options[key]) if type(options[key]) is int else text(key, options[key])
    if "where" in options:
        with within("where"):
            table(options["where"], '{ strain = "WT" }')
    return ReadOptions(**options)


def _as_keys(message: str) -> str:
    """The reader speaks of the command's options, which are keys here."""
    message = message.replace("--where NAME=VALUE", "where = { NAME = VALUE }")
    flags = "|".join(name.replace("_", "-") for name in OPTIONS)
    message = re.sub(rf"(?<!\S)--({flags}) (?=[A-Z]+\b|\d)", r"--\1 = ", message)
    return re.sub(rf"(?<!\S)--({flags})\b", lambda found: found[1].replace("-", "_"), message)


def _metric(entry: Mapping[str, Any], model: FilamentModel, at: float | None) -> tuple[str, float, float]:
    metric, known = text("metric", entry["metric"]), model.metrics if at is None else model.course_metrics
    if metric not in known:
        if metric in (*model.metrics, *model.course_metrics):
            advice = "at a moment: give at" if at is None else "over the run's last day: leave at out"
            raise InputError(f"the metric {metric} is only measured {advice}")
        raise InputError(f"unknown metric {metric!r}. {nearest(metric, known)}")
    kind, numbers = "fraction" if metric.endswith("_share") else _KINDS.get(metric, "number"), []
    for key in ("value", "se"):
        if key not in entry:
            raise InputError(f"{key} is missing: a metric needs its value and its standard error, se")
        with within(f"{key} = {shown(entry[key])}"):
            numbers.append(number := quantity(entry[key], kind))
            if key == "se" and number <= 0:
                raise InputError("a standard error must be above 0")
            if kind == "fraction" and not 0 <= number <= 1:
                raise InputError(f'{metric} is from 0 to 1: write a percentage as "{abs(number):g}%"')
            if kind == "per_hour" and abs(number) > 0.3:
                raise InputError(f'no filament grows so fast an hour: for a day, write "{number:g} /d"')
    return metric, numbers[0], numbers[1]


def _check_whole(plan: Plan, shared: Given, warn: Warn) -> None:
    names = [axis.name for axis in plan.axes]
    if not names:
        raise InputError(
            "nothing is left to fit: give a range under [fit], as in leakage = { low = 0, high = 0.1 }"
        )
    if len(names) > MOST_PARAMETERS:
        raise InputError(
            f"a fit varies at most {MOST_PARAMETERS} parameters, not {len(names)} ({', '.join(names)}): "
            "give some a value"
        )
    if not (fitted := {target.group for target in plan.targets if not target.hold_out}):
        raise InputError("every series has hold_out = true, which leaves nothing to fit")
    for name in (name for name in shared.ranges if name not in names):
        warn(f"[fit]: the range of {name} is not used, since every group has its own {name}")
    for axis in plan.axes:
        if not any(axis in plan.groups[group].axes for group in fitted):
            warn(f"no fitted series depends on {axis.name}, so it cannot be determined")

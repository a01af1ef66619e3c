"""From a fit file to its plan. All bad input is refused here, with the file and the key."""

from collections.abc import Mapping
from pathlib import Path

from optistudy.checks import Warn, in_file, nearest, shown, table, within
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.effort import Effort, effort_for
from optistudy.lab.fits.plan import DEFAULT_GROUP, MOST_PARAMETERS, Group, Plan, weighed
from optistudy.lab.fits.reading.checks import check_histogram, only_series, read_moment
from optistudy.lab.fits.reading.expansion import expanded
from optistudy.lab.fits.reading.parameters import WrittenParameters, read_groups
from optistudy.lab.fits.reading.schema import DataEntry, FitFile, data_place
from optistudy.lab.fits.targets import Histogram, Metric, Target
from optistudy.lab.reading import read_series
from optistudy.study.source import StudyLike, read_source
from optistudy.units import quantity
from optistudy.wording.options import option, spelled_as

_METRIC_KINDS = {
    "mu": "per_hour",
    "mu_drift": "per_hour",
    "efn_measured": "concentration",
    "f_measured": "fraction",
    "fixation_per_cell": "rate",
}
"""The kind of unit in which a measured metric is written."""
_FASTEST_GROWTH = 0.3
"""In h⁻¹. A higher rate was probably meant per day."""


def is_fit_file(data: object) -> bool:
    """Whether `data` names a .toml file, or is a dict with a fit file's keys."""
    if isinstance(data, Mapping):
        return bool(data.keys() & FitFile.model_fields.keys())
    return isinstance(data, str | Path) and Path(data).suffix.lower() == ".toml"


def read_fit(file: StudyLike, seed: int | None, budget: int | None, warn: Warn) -> tuple[Plan, Effort]:
    """A `seed` or a `budget` takes the place of the file's."""
    if not isinstance(file, Mapping) and not Path(file).expanduser().is_file():
        raise InputError(f"there is no fit file {file}")
    source = read_source(file)
    name, place = ("fit", "the fit") if isinstance(file, Mapping) else (source.name, source.shown)
    model = FilamentModel.new(None, None, source.folder)
    with in_file(place), spelled_as("key"):
        contents = _validated({**source.data} if seed is None else {**source.data, "seed": seed}, model)
        plan = _plan(name, contents, model, source.folder, _prefixed(warn, place))
        if budget is None:
            return plan, effort_for(plan, contents.max_replicates, option("max_replicates"))
    return plan, effort_for(plan, budget, option("max_replicates"))


def _prefixed(warn: Warn, place: str) -> Warn:
    return lambda message: warn(f"{place}: {message}")


def _validated(keys: dict[str, object], model: FilamentModel) -> FitFile:
    if "conditions" in keys:
        raise InputError("this is a study, for `optistudy run`: a fit file has [fit] and [[data]]")
    for key in keys:
        if key in model.known():
            raise InputError(f"{key} belongs under [fixed], or with a range under [fit]")
    return FitFile.read(keys)


def _plan(name: str, file: FitFile, model: FilamentModel, folder: Path, warn: Warn) -> Plan:
    if "media" in file.model_fields_set:
        model.add_media(file.media, folder, warn)
    entries = _each_series(file, folder)
    by_group, shared = _parameters_by_group(file, entries, warn), _shared_parameters(file)
    groups = read_groups(model, shared, by_group, warn)
    targets: list[Target] = []
    for place, entry in entries:
        with within(place):
            group = groups[entry.group]
            if entry.file is None:
                targets.append(_metric(entry, model, group))
            else:
                targets.append(_histogram(entry, model, group, file.misfit, folder, _prefixed(warn, place)))
    plan = Plan(name, model, groups, weighed(targets), file.misfit, file.seed)
    _check_plan(plan, shared, warn)
    return plan


def _each_series(file: FitFile, folder: Path) -> list[tuple[str, DataEntry]]:
    """An entry for each series, with its place as messages name it."""
    entries = []
    for number, entry in enumerate(file.data, 1):
        place = data_place(number)
        if entry.group_column or entry.at_column:
            with within(place):
                series = expanded(entry, _data_path(entry, folder), file.groups)
            entries += [(f"{place} ({one.label})", one) for one in series]
        else:
            entries.append((place, entry))
    return entries


def _data_path(entry: DataEntry, folder: Path) -> Path:
    path = Path(str(entry.file)).expanduser()
    return path if folder == Path.cwd() else folder / path


def _shared_parameters(file: FitFile) -> WrittenParameters:
    for name, value in file.fixed.items():
        if name in file.fit:
            raise InputError(f"{name} is both under [fixed] and under [fit]: keep one")
        if isinstance(value, dict):
            raise InputError(f"{name} has a range: move it under [fit]", key="[fixed]")
    ranges = {}
    for name, ends in file.fit.items():
        if not isinstance(ends, dict):
            raise InputError(
                f"{name} needs a range, as in {name} = {{ low = 1, high = 10 }}; "
                "a value belongs under [fixed]",
                key="[fit]",
            )
        ranges[name] = ends
    return WrittenParameters({"strategy": "local", **file.fixed}, ranges, ("[fixed]", "[fit]"))


def _parameters_by_group(
    file: FitFile, entries: list[tuple[str, DataEntry]], warn: Warn
) -> dict[str, WrittenParameters]:
    """Each table [groups.NAME], after the default group if some series is in that."""
    by_group = {}
    for name, written in file.groups.items():
        with within(place := f"[groups.{name}]"):
            keys = table(written, place)
        ranges = {key: value for key, value in keys.items() if isinstance(value, dict)}
        held = {key: value for key, value in keys.items() if key not in ranges}
        by_group[name] = WrittenParameters(held, ranges, (place, place))
    for place, entry in entries:
        if entry.group == DEFAULT_GROUP:
            by_group = {DEFAULT_GROUP: WrittenParameters()} | by_group
        elif entry.group not in by_group:
            advice = f" {nearest(entry.group, by_group)}" if by_group else ""
            raise InputError(
                f"unknown group {entry.group!r}: it has no table [groups.{entry.group}].{advice}",
                key=place,
            )
    used = {entry.group for _, entry in entries}
    if DEFAULT_GROUP in used and (unused := [group for group in by_group if group not in used]):
        warn(f"no series has group = {shown(unused[0])}, and those without a group have the shared values")
    return by_group


def _histogram(
    entry: DataEntry, model: FilamentModel, group: Group, misfit: str, folder: Path, warn: Warn
) -> Histogram:
    at = read_moment("at", entry.at, model, group)
    data = only_series(read_series(_data_path(entry, folder), entry.read_options(), warn), "a [[data]] table")
    target = Histogram(
        name=entry.label or data.name,
        group=group.name,
        at=at,
        hold_out=entry.hold_out,
        data=data,
        by_distance=misfit == "distance",
        of_lengths=entry.filament_lengths,
    )
    check_histogram(target)
    if target.of_lengths and not all(map(model.has_ends, group.condition.corners())):
        raise InputError("filament_lengths needs ends: give filament_cells, or a breakage above 0")
    return target


def _metric(entry: DataEntry, model: FilamentModel, group: Group) -> Metric:
    metric, at = str(entry.metric), read_moment("at", entry.at, model, group)
    known = model.metrics if at is None else model.course_metrics
    if metric not in known:
        if metric in (*model.metrics, *model.course_metrics):
            advice = "at a moment: give at" if at is None else "over the run's last day: leave at out"
            raise InputError(f"the metric {metric} is only measured {advice}")
        raise InputError(f"unknown metric {metric!r}. {nearest(metric, known)}")
    for corner in group.condition.corners():
        model.check_reported(metric, corner)
    return Metric(
        name=entry.label or metric,
        group=group.name,
        at=at,
        hold_out=entry.hold_out,
        metric=metric,
        value=_metric_number(metric, "value", entry.value),
        se=_metric_number(metric, "se", entry.se),
    )


def _metric_number(metric: str, key: str, written: object) -> float:
    """A metric's `value` or `se`, in base units."""
    if written is None:
        raise InputError(f"{key} is missing: a metric needs its value and its standard error, se")
    kind = "fraction" if metric.endswith("_share") else _METRIC_KINDS.get(metric, "number")
    with within(f"{key} = {shown(written)}"):
        number = quantity(written, kind)
        if key == "se" and number <= 0:
            raise InputError("a standard error must be above 0")
        if kind == "fraction" and not 0 <= number <= 1:
            raise InputError(f'{metric} is from 0 to 1: write a percentage as "{abs(number):g}%"')
        if kind == "per_hour" and abs(number) > _FASTEST_GROWTH:
            raise InputError(f'no filament grows so fast an hour: for a day, write "{number:g} /d"')
    return number


def _check_plan(plan: Plan, shared: WrittenParameters, warn: Warn) -> None:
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

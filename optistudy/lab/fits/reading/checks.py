"""Refuses series that cannot be fitted, before any work."""

from optistudy.checks import shown, within
from optistudy.errors import InputError
from optistudy.filament.model import FilamentModel
from optistudy.lab.fits.plan import Group
from optistudy.lab.fits.targets import Histogram
from optistudy.lab.measured import Measured
from optistudy.units import quantity
from optistudy.wording.options import option, option_with_pair

FEWEST_INTERVALS = 10


def only_series(measured: list[Measured], taker: str = "a fit") -> Measured:
    """Refuses several series. `taker` is what the message says can take only one."""
    if len(measured) > 1:
        names = "; ".join(series.name for series in measured[:20]) + ("; ..." if len(measured) > 20 else "")
        raise InputError(
            f"{taker} takes one series, and there are {len(measured)} ({names}): choose with "
            f"{option('column', 'NAME')} or "
            f"{option_with_pair('where')}",
            option="column",
        )
    return measured[0]


def check_histogram(target: Histogram) -> None:
    data = target.data
    if target.n < FEWEST_INTERVALS:
        raise InputError(f"{data.name} has {target.n} intervals, and a fit needs at least {FEWEST_INTERVALS}")
    if target.of_lengths and data.weights.get(0):
        raise InputError(f"{data.name} has lengths of 0, but a filament has at least one cell")
    if data.open_from is not None and min(data.weights) == data.open_from:
        raise InputError(f"all of {data.name} is in its open bin, which leaves nothing to fit")


def read_moment(key: str, written: object, model: FilamentModel, group: Group) -> float | None:
    """The time of a measurement in hours, which must be within the group's run. None is the steady state."""
    if written is None:
        return None
    with within(f"{key} = {shown(written)}"):
        if (hours := quantity(written, "hours")) <= 0:
            raise InputError("a moment is the time since the start, and must be above 0")
        shortest = model.duration(group.values({axis.name: axis.low for axis in group.axes})) or 0.0
        if hours > shortest * (1 + 1e-12):
            raise InputError(
                f"this moment is beyond the run, which ends at {shortest:g} h: raise days to "
                f"{hours / 24:.4g} or more"
            )
    return min(hours, shortest)

"""The carbon that heterocysts consume, and the lower fixation of those with no vegetative neighbour.

Carbon is shared evenly within each filament. With V vegetative cells, heterocysts whose shares of the full
fixation add up to H, and the carbon cost κ:

    κH ≤ V    every full growth rate is multiplied by 1 − κH / V
    κH > V    nothing grows, and every share of fixation is multiplied by V / κH

`share_carbon` leaves the results in `limited_rate` and `fixing_share`. The engines read them through the
other functions here, which give the plain values at a point without carbon.
"""

from optistudy.filament.kernel.cells import total
from optistudy.filament.kernel.ends import filament_stop, first_lanes
from optistudy.filament.kernel.jit import Pointer, inlined, separate
from optistudy.filament.kernel.lanes import add_up, doubles, load, store, where
from optistudy.filament.kernel.state import EMPTY, HETEROCYST, VEGETATIVE, WIDTH, State


@inlined
def full_rates(state: State) -> Pointer:
    """The rate at which each cell grows if it has enough nitrogen, in µm/s."""
    return state.limited_rate if state.has_carbon else state.rate


@inlined
def fixing_cells(state: State) -> float:
    """How many heterocysts would fix as much at the full rate as the culture does."""
    return state.fixing_total if state.has_carbon else float(state.heterocysts - state.committed)


@inlined
def _set_shares(state: State) -> None:
    """A mature heterocyst's share is 1, or `enclosed_fixation` if it is joined to no vegetative cell."""
    cells, kind, broken, shares = state.cells, state.kind, state.broken, state.fixing_share
    enclosed = state.enclosed_fixation
    kind[-1], kind[cells], broken[-1] = kind[cells - 1], kind[0], broken[cells - 1]
    for at in range(0, cells, WIDTH):
        behind = (load(kind, at - 1) == VEGETATIVE) & (load(broken, at - 1) == 0.0)
        ahead = (load(kind, at + 1) == VEGETATIVE) & (load(broken, at) == 0.0)
        share = where(behind | ahead, doubles(1.0), enclosed)
        store(shares, at, where(load(kind, at) == HETEROCYST, share, 0.0))
    kind[cells] = EMPTY
    store(shares, cells, doubles(0.0))


@inlined
def _limit_filament(state: State, start: int, stop: int) -> None:
    kind, shares, rate, limited_rate = state.kind, state.fixing_share, state.rate, state.limited_rate
    vegetative, fixing = doubles(0.0), doubles(0.0)
    for at in range(start, stop, WIDTH):
        is_inside = first_lanes(stop - at)
        vegetative += where(is_inside & (load(kind, at) == VEGETATIVE), doubles(1.0), 0.0)
        fixing += where(is_inside, load(shares, at), 0.0)
    supply, demand = add_up(vegetative), state.carbon_cost * add_up(fixing)
    growth_factor = 1 - demand / supply if demand < supply else 0.0
    for at in range(start, stop, WIDTH):  # The next filament overwrites what the last vector overshoots.
        store(limited_rate, at, load(rate, at) * growth_factor)
    if demand > supply:
        for cell in range(start, stop):
            shares[cell] *= supply / demand


@separate
def share_carbon(state: State) -> None:
    """Bring `limited_rate`, `fixing_share` and `fixing_total` up to date, if any cell or link has changed."""
    # Every division, commitment, maturation and break raises this sum, and a cut resets `census`.
    census = state.cells + 2 * state.heterocysts - state.committed + state.breaks
    if census == state.census:
        return
    _set_shares(state)
    start = 0
    while start < state.cells:
        stop = filament_stop(state, start)
        _limit_filament(state, start, stop)
        start = stop
    store(state.limited_rate, state.cells, doubles(0.0))
    state.fixing_total, state.census = total(state.fixing_share, state.cells), census

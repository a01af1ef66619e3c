"""When each tick ends, and what the medium is during it."""

import math

from optistudy.filament.kernel.cells import total
from optistudy.filament.kernel.jit import inlined, keep_apart, kernel
from optistudy.filament.simulation.portable import LN_2
from optistudy.filament.simulation.state import INSTANT, State

MAX_BURST_TICKS = 60
"""In the time of one ordinary tick."""
FIRST_TICKS = 8
"""Where ticks are fine at first, the very first is so many times shorter still. They double from there."""
JUMP = 1.001
"""A smaller factor between two pieces of a medium may be rounding."""
LARGEST_RAMP, PLENTY = 0.1, 1.5
"""In the uptake that just feeds a mean cell: its largest change in a tick, and where it may change more."""


@inlined
def begin(state: State) -> None:
    state.next_knot = state.knot_time[1] if state.knots else math.inf
    state.tick_limit = min(state.fine_tick / FIRST_TICKS, state.longest_tick)
    pass_knots(state)


@inlined
def pass_knots(state: State) -> None:
    """Move on to the piece of the medium that begins now. Past the last knot is the end of its period."""
    while state.next_knot < state.time + INSTANT:
        before = uptake_at(state, state.time)
        state.knot += 1
        if state.knot == state.knots:
            state.knot, state.period_began = 0, state.next_knot
        state.next_knot = state.period_began + state.knot_time[state.knot + 1]
        after = state.knot_uptake[state.knot]
        if after > JUMP * before and state.knot_slope[state.knot] == 0:
            state.stepped_up = state.time
        elif JUMP * after < before:  # In a long step, the cells would use the stores that in truth they leak.
            state.tick_limit = min(state.tick_limit, state.drop_tick)


@inlined
def uptake_at(state: State, time: float) -> float:
    """Within the present piece of a medium with knots."""
    since_knot = time - state.period_began - state.knot_time[state.knot]
    return max(state.knot_uptake[state.knot] + state.knot_slope[state.knot] * since_knot, 0.0)


@inlined
def _if_ahead(state: State, time: float) -> float:
    return time if time > state.time + INSTANT else math.inf


@inlined
def _next_event(state: State) -> float:
    """A knot; or when the cells converted at the start mature; or when those of the last onset fall due."""
    cohort = min(_if_ahead(state, state.maturation), _if_ahead(state, state.last_onset + state.delay))
    return min(state.next_knot, cohort)


@inlined
def _longest_on_ramp(state: State) -> float:
    if not state.knots or state.knot_slope[state.knot] == 0:
        return math.inf
    enough = state.atoms_per_micron * LN_2 / (state.shortest_cycle + 0.5 * state.cycle_range)
    change = LARGEST_RAMP * enough + max(uptake_at(state, state.time) - PLENTY * enough, 0.0)
    return max(change / abs(state.knot_slope[state.knot]), state.shortest_tick)


@inlined
def _longest_in_flask(state: State) -> float:
    """In a dense flask a new heterocyst soon feeds the whole ring, so due cells need short ticks."""
    if not state.flask_share:
        return math.inf
    clearing = state.import_rate * total(state.length, state.cells)
    since, earliest = state.low_since, math.inf
    for cell in range(state.cells):
        earliest = min(earliest, since[cell])
    short = max(state.flask_share * state.volume / clearing, state.flask_tick)
    return max(earliest + state.delay - state.time, short)


@inlined
def next_stop(state: State, stage_ends: float) -> float:
    """When the next tick ends. Ticks are shortened evenly so that one ends with the stage, or at an event.

    When much of the ring is held at once, as in the first burst, conversions follow each other a hold apart,
    and their number depends on that pace. Then for a while the ticks keep it too: the ring is still small.
    """
    until, longest = stage_ends, state.longest_tick
    if 4 * state.cells_held > state.cells:
        state.burst_ends = state.time + max(longest, 4 * state.hold)
    if state.has_events:
        event = _next_event(state)
        until = event if event < until - INSTANT else until
        longest = min(state.tick_limit, _longest_on_ramp(state), _longest_in_flask(state))
        longest = min(longest, state.fine_tick) if state.time + INSTANT < state.fine_time else longest
    left = until - state.time
    if state.time < state.burst_ends and state.burst_tick < longest:
        longest = max(state.burst_tick, longest / MAX_BURST_TICKS)
        if left > 2 * longest:
            return state.time + longest
    ticks = math.ceil(left / longest - 1e-6)
    return state.time + left / ticks if ticks > 1 else until


@kernel
def foreseeable(state: State) -> float:
    """How far a placement may look ahead: the next tick, unless a richer medium is about to stop clocks."""
    keep_apart()
    if state.stepped_up == state.time:
        return 0.0
    stage = state.stage
    while state.stage_end[stage] <= state.time:
        stage += 1
    return next_stop(state, state.stage_end[stage]) - state.time

"""Decide when each tick ends, and what the medium is during it.

A changing medium is piecewise linear in time, and its *knots* are the times at which the pieces meet. A tick
always ends at a knot, and at the end of a stage. `stepping.TickLimits` lists the other reasons to shorten
one.
"""

import math

from optistudy.filament.kernel.cells import total
from optistudy.filament.kernel.jit import inlined, kernel, never_inline
from optistudy.filament.kernel.state import INSTANT, State
from optistudy.filament.portable import LN_2

MAX_BURST_TICKS = 60
"""The most ticks into which a burst of conversions may divide one ordinary tick."""
FIRST_TICKS = 8
"""A run that starts with fine ticks makes its first this many times shorter still. They then double."""
JUMP = 1.001
"""The medium steps up or down at a knot if it changes by more than this factor. Less may be rounding."""
LARGEST_RAMP, PLENTY = 0.1, 1.5
"""On a ramp, the uptake may change by `LARGEST_RAMP` in a tick, plus whatever it has above `PLENTY`. The unit
of both is the uptake that just feeds an average cell.
"""


@inlined
def begin(state: State) -> None:
    state.next_knot = state.knot_time[1] if state.knots else math.inf
    state.tick_limit = min(state.fine_tick / FIRST_TICKS, state.longest_tick)
    pass_knots(state)


@inlined
def pass_knots(state: State) -> None:
    """Move on to the piece of the medium that begins now. A repeating medium wraps round to its first."""
    while state.next_knot < state.time + INSTANT:
        before = uptake_at(state, state.time)
        state.knot += 1
        if state.knot == state.knots:
            state.knot, state.period_began = 0, state.next_knot
        state.next_knot = state.period_began + state.knot_time[state.knot + 1]
        after = state.knot_uptake[state.knot]
        if after > JUMP * before and state.knot_slope[state.knot] == 0:
            state.stepped_up = state.time
        # After a step down, a long step would let the cells grow on stores that really leak away.
        elif JUMP * after < before:
            state.tick_limit = min(state.tick_limit, state.drop_tick)


@inlined
def uptake_at(state: State, time: float) -> float:
    """The uptake at a time within the present piece of the medium, in atoms per µm per second."""
    since_knot = time - state.period_began - state.knot_time[state.knot]
    return max(state.knot_uptake[state.knot] + state.knot_slope[state.knot] * since_knot, 0.0)


@inlined
def _if_ahead(state: State, time: float) -> float:
    return time if time > state.time + INSTANT else math.inf


@inlined
def _next_event(state: State) -> float:
    """The next time at which a tick must end.

    That is a knot, the maturing of the cells that converted at the start, or the time at which the cells that
    last turned low together become due.
    """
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
    """The time at which the next tick ends. Ticks are shortened evenly so that one ends at `stage_ends`.

    In a burst, such as the first wave of conversions, much of the ring is held at once. Conversions then
    follow each other one hold apart, and their number depends on that interval. So during a burst the ticks
    are no longer than `burst_tick`, which costs little because the ring is still small.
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
def look_ahead(state: State) -> float:
    """How far the rule's time may run ahead, in seconds: the length of the next tick.

    It is 0 just after the medium has stepped up, since the richer medium is about to stop the cells' clocks.
    """
    never_inline()
    if state.stepped_up == state.time:
        return 0.0
    stage = state.stage
    while state.stage_end[stage] <= state.time:
        stage += 1
    return next_stop(state, state.stage_end[stage]) - state.time

"""The course of a replicate. Only the step differs between the engines."""

import math

from optistudy.filament.kernel import euler, flask, implicit
from optistudy.filament.kernel.cells import cut, divide, mature, populate, total, uniform
from optistudy.filament.kernel.counting import count_moment, count_stage, is_moment_due
from optistudy.filament.kernel.jit import call_rule, inlined, kernel
from optistudy.filament.state import INSTANT, MAX_RESIDUAL, State, Status

DITHER_STEP = 0.6180339887498949
"""The golden ratio, whose multiples cover [0, 1) most evenly."""
MAX_BURST_TICKS = 60
"""In the time of one ordinary tick."""
WORK_BETWEEN_PAUSES = 50_000_000
"""Cell-steps. Python can notice Ctrl-C only in a pause."""


@kernel
def _start(state: State) -> None:
    populate(state)
    flask.fill(state)
    state.dither = uniform(state)
    state.starting_length = total(state.length, state.cells)
    state.next_moment = state.moment_time[0] if state.moments else math.inf
    state.next_knot = state.knot_time[1] if state.knots else math.inf
    state.next_maturing, state.fine_ends = math.inf, state.fine_time
    _pass_knots(state)
    call_rule(state.rule, state)


@inlined
def _pass_knots(state: State) -> None:
    """Move on to the piece of the medium that begins now. Past the last knot is the end of its period."""
    while state.next_knot < state.time + INSTANT:
        state.knot += 1
        if state.knot == state.knots:
            state.knot, state.period_began = 0, state.next_knot
        state.next_knot = state.period_began + state.knot_time[state.knot + 1]
        if state.has_jumps:
            state.fine_ends = state.time + state.fine_time


@inlined
def _next_stop(state: State, stage_ends: float) -> float:
    """When the next tick ends. Ticks are shortened evenly so that one ends with the stage, or at an event.

    Events are the knots of the medium, and the maturing of the cells that were converted at the start.

    When much of the ring is held at once, as in the first burst, conversions follow each other a hold apart,
    and their number depends on that pace. Then for a while the ticks keep it too: the ring is still small.
    """
    until, longest = stage_ends, state.longest_tick
    if 4 * state.cells_held > state.cells:
        state.burst_ends = state.time + max(longest, 4 * state.hold)
    if state.has_events:
        event = min(
            state.next_knot, state.maturation if state.time + INSTANT < state.maturation else math.inf
        )
        until = event if event < until - INSTANT else until
        longest = min(longest, state.fine_tick) if state.time + INSTANT < state.fine_ends else longest
    left = until - state.time
    if state.time < state.burst_ends and state.hold < longest and not state.is_euler:
        longest = max(state.hold, longest / MAX_BURST_TICKS)
        if left > 2 * longest:
            return state.time + longest
    ticks = math.ceil(left / longest - 1e-6)
    return state.time + left / ticks if ticks > 1 else until


@inlined
def _step_to(state: State, ends: float) -> None:
    begins, steps = state.time, state.steps_per_tick
    if state.next_moment < ends - INSTANT:
        state.tick_began, state.efn_before = begins, state.efn
        state.length_before = total(state.length, state.cells)
    if state.knots:
        since_knot = 0.5 * (begins + ends) - state.period_began - state.knot_time[state.knot]
        state.uptake = max(state.knot_uptake[state.knot] + state.knot_slope[state.knot] * since_knot, 0.0)
    state.step = (ends - begins) / steps
    for step in range(steps):
        state.time = begins + step * state.step
        if state.is_euler:
            euler.step(state)
        else:
            implicit.step(state)
    state.time = ends
    state.cell_steps += state.cells * steps
    _pass_knots(state)


@kernel
def _coming_tick(state: State) -> float:
    """Its length, unless the placement starts a burst."""
    stage = state.stage
    while state.stage_end[stage] <= state.time:
        stage += 1
    return _next_stop(state, state.stage_end[stage]) - state.time


@inlined
def _place(state: State) -> None:
    """Let cells mature, and the rule convert others.

    Between long steps, a conversion can come only now or a whole step later. So the rule is told a time that
    is ahead by a varying part of a step: a cell due a quarter of the way through converts now three times in
    four. That is on time on average whatever τ is, where rounding would leave stairs in μ(τ).
    """
    state.cells_held, ahead, last_call = 0, 0.0, state.rule_time
    if not state.is_euler:
        state.dither += DITHER_STEP - (state.dither + DITHER_STEP >= 1)
        ahead = state.dither * (_coming_tick(state) if state.has_events else state.step)
    state.rule_time = max(state.rule_time, state.time + ahead)
    state.elapsed = state.rule_time - last_call
    if state.next_maturing <= state.rule_time:
        mature(state)
    call_rule(state.rule, state)


@inlined
def _end_tick(state: State) -> None:
    divide(state)
    while state.cells > state.max_cells:
        cut(state)
    _place(state)


def advance(state: State) -> int:
    """Start a replicate if it has no cells, and run it until it is done or needs Python."""
    if state.cells == 0:
        _start(state)
    work = 0
    while not (state.rule_failed or state.unknown_memory):
        if is_moment_due(state):
            if state.log_size + state.heterocysts > state.log_capacity:
                return Status.LOG_FULL
            count_moment(state)
            if state.is_traced:
                return Status.AT_MOMENT
        elif state.is_mid_tick:
            _end_tick(state)
            state.is_mid_tick = False
        elif state.stage == state.stages:
            return Status.DONE
        elif state.time >= state.stage_end[state.stage]:
            count_stage(state)
        elif 2 * state.cells > state.capacity:
            return Status.OUT_OF_ROOM
        elif work > WORK_BETWEEN_PAUSES:
            return Status.PAUSED
        else:
            _step_to(state, _next_stop(state, state.stage_end[state.stage]))
            state.is_mid_tick = True
            if state.residual > MAX_RESIDUAL:
                return Status.NOT_CONVERGED
            work += (state.cells + 100) * state.steps_per_tick
    return Status.RULE_FAILED

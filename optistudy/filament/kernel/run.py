"""The course of a replicate. Only the step differs between the engines."""

import math

from optistudy.filament.kernel import euler, flask, implicit, timetable
from optistudy.filament.kernel.cells import cut, divide, mature, populate, total, uniform
from optistudy.filament.kernel.counting import count_moment, count_stage, is_moment_due
from optistudy.filament.kernel.jit import call_rule, inlined, kernel
from optistudy.filament.simulation.state import INSTANT, MAX_RESIDUAL, State, Status

DITHER_STEP = 0.6180339887498949
"""The golden ratio, whose multiples cover [0, 1) most evenly."""
WORK_BETWEEN_PAUSES = 50_000_000
"""Cell-steps. Python can notice Ctrl-C only in a pause."""


@kernel
def _start(state: State) -> None:
    populate(state)
    flask.fill(state)
    state.dither = uniform(state)
    state.starting_length = total(state.length, state.cells)
    state.next_moment = state.moment_time[0] if state.moments else math.inf
    state.next_maturing = math.inf
    timetable.begin(state)
    call_rule(state.rule, state)


@inlined
def _step_to(state: State, ends: float) -> bool:
    """False if the implicit engine declines so long a step. Nothing changes then but the ticks."""
    begins, steps = state.time, state.steps_per_tick
    if state.next_moment < ends - INSTANT:
        state.tick_began, state.efn_before = begins, state.efn
        state.length_before = total(state.length, state.cells)
    if state.knots:
        state.uptake = timetable.uptake_at(state, 0.5 * (begins + ends))
    state.step = (ends - begins) / steps
    state.cell_steps += state.cells * steps
    if state.is_euler:
        for step in range(steps):
            state.time = begins + step * state.step
            euler.step(state)
    elif not implicit.step(state):
        state.tick_limit, state.last_onset = max(state.step / 4, state.shortest_tick), begins
        return False
    state.time, state.tick_limit = ends, min(2 * state.tick_limit, state.longest_tick)
    timetable.pass_knots(state)
    return True


@inlined
def _place(state: State) -> None:
    """Let the rule convert cells, and others mature.

    Between long steps, a conversion can come only now or a whole step later. So the rule is told a time that
    is ahead by a varying part of a step: a cell due a quarter of the way through converts now three times in
    four. That is on time on average whatever τ is, where rounding would leave stairs in μ(τ).
    """
    state.cells_held, ahead, last_call = 0, 0.0, state.rule_time
    if not state.is_euler:
        state.dither += DITHER_STEP - (state.dither + DITHER_STEP >= 1)
        ahead = state.dither * (timetable.foreseeable(state) if state.has_events else state.step)
    state.rule_time = max(state.rule_time, state.time + ahead)
    state.elapsed = state.rule_time - last_call
    call_rule(state.rule, state)
    # Not before the rule, which would see a new heterocyst beside cells that it has had no time to feed.
    if state.next_maturing <= state.rule_time:
        mature(state)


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
            state.is_mid_tick = _step_to(state, timetable.next_stop(state, state.stage_end[state.stage]))
            if state.residual > MAX_RESIDUAL:
                return Status.NOT_CONVERGED
            work += (state.cells + 100) * state.steps_per_tick
    return Status.RULE_FAILED

"""The main loop of a replicate, which both engines share.

Time advances in *ticks*. A tick is one implicit step or several Euler steps, then any breaks, divisions and
cuts, then one call of the placement rule. `timetable.py` decides when each tick ends. The ring is counted at
the end of each *stage*, for the metrics, and at each *moment* of a time course.
"""

import math

from optistudy.filament.kernel import euler, flask, implicit, timetable
from optistudy.filament.kernel.carbon import share_carbon
from optistudy.filament.kernel.cells import cut, divide, mature, populate, total, uniform
from optistudy.filament.kernel.counting import count_moment, count_stage, is_moment_due
from optistudy.filament.kernel.ends import break_links, lay_out
from optistudy.filament.kernel.jit import call_rule, inlined, kernel
from optistudy.filament.kernel.state import INSTANT, MAX_RESIDUAL, State, Status

DITHER_STEP = 0.6180339887498949
"""The golden ratio, whose multiples cover [0, 1) most evenly."""
WORK_BETWEEN_PAUSES = 50_000_000
"""The loop returns to Python after this many cell-steps, since only there can Ctrl-C be noticed."""


@kernel
def _start(state: State) -> None:
    populate(state)
    if state.has_ends:
        lay_out(state)
    flask.fill(state)
    state.dither = uniform(state)
    state.starting_length = total(state.length, state.cells)
    state.next_moment = state.moment_time[0] if state.moments else math.inf
    state.next_maturing = math.inf
    timetable.begin(state)
    call_rule(state.rule, state)
    if state.has_carbon:
        share_carbon(state)


@inlined
def _step_to(state: State, ends: float) -> bool:
    """Integrate up to the time `ends`. If the implicit engine rejects the step, only shorten the next tick,
    and return False.
    """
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
    state.cell_seconds += state.cells * (ends - begins)
    timetable.pass_knots(state)
    return True


@inlined
def _place(state: State) -> None:
    """Call the placement rule, and then let the committed cells that are due mature.

    With long steps, a cell can convert only now or a whole step later. So the rule's time is dithered: it
    runs ahead by a varying fraction of a step. A cell that is due a quarter of the way through the next step
    then converts now three times in four. Conversions are on time on average for any τ, whereas rounding to a
    step would turn μ(τ) into a staircase.
    """
    state.cells_held, state.known_stop, ahead, last_call = 0, 0, 0.0, state.rule_time
    if not state.is_euler:
        state.dither += DITHER_STEP - (state.dither + DITHER_STEP >= 1)
        ahead = state.dither * (timetable.look_ahead(state) if state.has_events else state.step)
    state.rule_time = max(state.rule_time, state.time + ahead)
    state.elapsed = state.rule_time - last_call
    call_rule(state.rule, state)
    # Cells mature after the rule has run. Otherwise it would see a new heterocyst beside starving cells that
    # the heterocyst has had no time to feed.
    if state.next_maturing <= state.rule_time:
        mature(state)


@inlined
def _end_tick(state: State) -> None:
    """Divisions and conversions happen at the nearest end of a step, and so do breaks.

    The links that there were in the last step may break for its second half. Those that there are after the
    divisions and the placement may break for the first half of the next (Strang splitting).
    """
    if state.breakage:
        break_links(state, state.time)
    divide(state)
    while state.cells > state.max_cells:
        cut(state)
    _place(state)
    if state.breakage and not state.is_euler:
        break_links(state, state.time + 0.5 * state.step)
    if state.has_carbon:
        share_carbon(state)


def advance(state: State) -> int:
    """Run the replicate until it is done or needs Python, and return a `Status`. Call it again to continue.

    A state with no cells starts a new replicate.
    """
    if state.cells == 0:
        _start(state)
    work = 0
    while not (state.rule_failed or state.unknown_memory):
        if is_moment_due(state):
            if state.log_size + state.heterocysts + state.breaks > state.log_capacity:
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

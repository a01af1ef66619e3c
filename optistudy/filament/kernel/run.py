"""The course of a replicate, and its measurements. Only the step differs between the engines."""

import math

from optistudy.filament.kernel import euler, implicit
from optistudy.filament.kernel.cells import divide, populate, total, uniform
from optistudy.filament.kernel.jit import call_rule, inlined, kernel
from optistudy.filament.state import FIRST_SAMPLE, HETEROCYST, MAX_RESIDUAL, STAGES, VEGETATIVE, State, Status

DITHER_STEP = 0.6180339887498949
"""The golden ratio, whose multiples cover [0, 1) most evenly."""
MAX_BURST_TICKS = 60
"""In the time of one ordinary tick."""
WORK_BETWEEN_PAUSES = 50_000_000
"""Cell-steps. Python can notice Ctrl-C only in a pause."""


@kernel
def _start(state: State) -> None:
    populate(state)
    state.dither = uniform(state)
    state.starting_length = total(state.length, state.cells)
    call_rule(state.rule, state)


@inlined
def _place(state: State) -> None:
    """Let the rule convert cells.

    Between long steps, a conversion can come only now or a whole step later. So the rule is told a time that
    is ahead by a varying part of a step: a cell due a quarter of the way through converts now three times in
    four. That is on time on average whatever τ is, where rounding would leave stairs in μ(τ).
    """
    state.cells_held, ahead = 0, 0.0
    if not state.is_euler:
        state.dither += DITHER_STEP - (state.dither + DITHER_STEP >= 1)
        ahead = state.dither * state.step
    state.rule_time = max(state.rule_time, state.time + ahead)
    call_rule(state.rule, state)


@inlined
def _count_spacings(state: State) -> None:
    """Add the gaps between consecutive heterocysts round the ring to the tallies."""
    kind, cells = state.kind, state.cells
    previous = cells - 1
    while kind[previous] != HETEROCYST:
        previous -= 1
    previous -= cells
    for cell in range(cells):
        if kind[cell] == HETEROCYST:
            spacing, previous = cell - previous - 1, cell
            state.spacings[spacing] += 1
            state.widest_spacing = max(state.widest_spacing, spacing)
            state.spacing_count += 1
            state.spacing_sum += spacing
            state.spacing_squares += spacing * spacing
            state.adjacent += spacing == 0
            state.even += spacing % 2 == 0


@kernel
def _measure(state: State) -> None:
    stage, cells, starving = state.stage, state.cells, 0
    nitrogen, kind = state.nitrogen, state.kind
    for cell in range(cells):
        starving += (nitrogen[cell] <= 0) & (kind[cell] == VEGETATIVE)
    state.stage_length[stage] = total(state.length, cells)
    state.stage_cells[stage] = cells
    state.stage_heterocysts[stage] = state.heterocysts
    state.stage_starving[stage] = starving
    state.stage_fixed[stage] = state.fixed
    state.stage_imported[stage] = state.imported
    state.stage_leaked[stage] = state.leaked
    if stage >= FIRST_SAMPLE and state.heterocysts:
        _count_spacings(state)


@inlined
def _next_stop(state: State, stage_ends: float) -> float:
    """When the next tick ends. Ticks are shortened evenly so that one ends with the stage.

    When much of the ring is held at once, as in the first burst, conversions follow each other a hold apart,
    and their number depends on that pace. Then for a while the ticks keep it too: the ring is still small.
    """
    left, longest = stage_ends - state.time, state.longest_tick
    if 4 * state.cells_held > state.cells:
        state.burst_ends = state.time + max(longest, 4 * state.hold)
    if state.time < state.burst_ends and state.hold < longest and not state.is_euler:
        longest = max(state.hold, longest / MAX_BURST_TICKS)
        if left > 2 * longest:
            return state.time + longest
    ticks = math.ceil(left / longest - 1e-6)
    return state.time + left / ticks if ticks > 1 else stage_ends


@inlined
def _tick(state: State, ends: float) -> None:
    """Step to the time `ends`, then divide and place."""
    begins, steps = state.time, state.steps_per_tick
    state.step = (ends - begins) / steps
    for step in range(steps):
        state.time = begins + step * state.step
        if state.is_euler:
            euler.step(state)
        else:
            implicit.step(state)
    state.time = ends
    state.cell_steps += state.cells * steps
    divide(state)
    _place(state)


def advance(state: State) -> int:
    """Start a replicate if it has no cells, and run it until it is done or needs Python."""
    if state.cells == 0:
        _start(state)
    work = 0
    while state.stage < STAGES:
        stage_ends = state.stage_end[state.stage]
        while state.time < stage_ends:
            if state.rule_failed:
                return Status.RULE_FAILED
            if 2 * state.cells > state.capacity:
                return Status.OUT_OF_ROOM
            if work > WORK_BETWEEN_PAUSES:
                return Status.PAUSED
            _tick(state, _next_stop(state, stage_ends))
            if state.residual > MAX_RESIDUAL:
                return Status.NOT_CONVERGED
            work += (state.cells + 100) * state.steps_per_tick
        _measure(state)
        state.stage += 1
    return Status.RULE_FAILED if state.rule_failed else Status.DONE

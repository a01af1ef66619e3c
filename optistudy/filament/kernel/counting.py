"""Count the ring: at the end of each stage for the metrics, and at each moment for a time course."""

from optistudy.filament.kernel.carbon import fixing_cells
from optistudy.filament.kernel.cells import append_lanes, ln, total
from optistudy.filament.kernel.ends import filament_stop
from optistudy.filament.kernel.jit import Pointer, inlined, kernel, never_inline
from optistudy.filament.kernel.lanes import add_up, bits, doubles, load, where
from optistudy.filament.kernel.state import (
    COLUMNS,
    FIRST_SAMPLE,
    HETEROCYST,
    INSTANT,
    LENGTH_FLAG,
    MOMENT_SHIFT,
    VEGETATIVE,
    WIDTH,
    Counted,
    State,
)


@inlined
def _list_spacings(state: State) -> int:
    """Put the gaps between consecutive mature heterocysts in `chosen`, and return how many there are."""
    kind, places, count = state.kind, state.chosen, 0
    for first in range(0, state.cells, WIDTH):
        count = append_lanes(places, count, first, bits(load(kind, first) == HETEROCYST))
    if count < 2:  # The way round the ring from a heterocyst to itself is no spacing.
        return 0
    places[count] = places[0] + state.cells
    for index in range(count):
        places[index] = places[index + 1] - places[index] - 1
    return count


@kernel
def _tally_filaments(state: State, table: Pointer, at: int) -> int:
    """Count the terminal heterocysts and the barren cells of a broken ring, in the row that starts at `at`.

    It also does the work of `_list_spacings`, for which only the gaps within a filament count.
    """
    never_inline()
    kind, spacings, count, terminal, barren, start = state.kind, state.chosen, 0, 0, 0, 0
    while start < state.cells:
        stop, previous = filament_stop(state, start), -1
        for cell in range(start, stop):
            if kind[cell] == HETEROCYST:
                spacings[count] = cell - previous - 1
                count += previous >= 0
                previous = cell
        terminal += int(kind[start] == HETEROCYST) + int(kind[stop - 1] == HETEROCYST)
        barren += stop - start if previous < 0 else 0
        start = stop
    table[at + Counted.TERMINAL], table[at + Counted.BARREN] = terminal, barren
    return count


@kernel
def _list_lengths(state: State) -> None:
    """Put the number of cells in each of the `breaks` filaments in `chosen`."""
    never_inline()
    start = 0
    for index in range(state.breaks):
        state.chosen[index] = filament_stop(state, start) - start
        start += state.chosen[index]


@kernel
def _tally(state: State, table: Pointer, row: int, length: float, efn: float) -> int:
    """Fill a row of the table. Returns the number of spacings, which are left in `chosen`."""
    nitrogen, kind, starving = state.nitrogen, state.kind, doubles(0.0)
    for first in range(0, state.cells, WIDTH):
        starving += where(
            (load(nitrogen, first) <= 0.0) & (load(kind, first) == VEGETATIVE), doubles(1.0), 0.0
        )
    at, mature = row * COLUMNS, state.heterocysts - state.committed
    table[at + Counted.TERMINAL], table[at + Counted.BARREN] = 0, 0 if mature else state.cells
    count = _tally_filaments(state, table, at) if state.breaks else _list_spacings(state)
    spacings, gaps, squares, adjacent, even = state.chosen, 0, 0, 0, 0
    for index in range(count):
        spacing = spacings[index]
        gaps, squares = gaps + spacing, squares + spacing * spacing
        adjacent, even = adjacent + (spacing == 0), even + (spacing & 1 == 0)

    table[at + Counted.LENGTH], table[at + Counted.LOG_CUT] = length, state.log_cut
    table[at + Counted.LOG_GROWTH] = ln(length / state.starting_length) + state.log_cut
    table[at + Counted.CELLS], table[at + Counted.STARVING] = state.cells, add_up(starving)
    table[at + Counted.MATURE], table[at + Counted.COMMITTED] = mature, state.committed
    table[at + Counted.FIXING], table[at + Counted.FILAMENTS] = fixing_cells(state), state.breaks
    table[at + Counted.CELL_SECONDS] = state.cell_seconds
    table[at + Counted.SPACINGS], table[at + Counted.SPACING_SUM] = count, gaps
    table[at + Counted.SPACING_SQUARES] = squares
    table[at + Counted.ADJACENT], table[at + Counted.EVEN] = adjacent, even
    table[at + Counted.FIXED], table[at + Counted.IMPORTED] = state.fixed, state.imported
    table[at + Counted.LEAKED], table[at + Counted.FLASK_EFN] = state.leaked, efn
    return count


@kernel
def count_stage(state: State) -> None:
    count = _tally(state, state.stage_tallies, state.stage, total(state.length, state.cells), state.efn)
    for index in range(count if state.stage >= FIRST_SAMPLE else 0):
        spacing = state.chosen[index]
        state.spacings[spacing] += 1
        state.widest_spacing = max(state.widest_spacing, spacing)
    if state.breaks and state.stage >= FIRST_SAMPLE:
        _list_lengths(state)
        for index in range(state.breaks):
            state.filament_lengths[state.chosen[index]] += 1
            state.longest_filament = max(state.longest_filament, state.chosen[index])
    state.stage += 1


@inlined
def is_moment_due(state: State) -> bool:
    """Whether to count the next moment now.

    A moment at the end of a tick is counted after that tick's divisions and placement, and one within a tick
    before them.
    """
    return state.next_moment < state.time + (-INSTANT if state.is_mid_tick else INSTANT)


@inlined
def _log_chosen(state: State, count: int, label: int) -> None:
    log, first = state.log, state.log_size
    for index in range(count):
        log[first + index] = label | state.chosen[index]
    state.log_size += count


@kernel
def count_moment(state: State) -> None:
    """Count the ring for a time course, without changing the replicate.

    For a moment within a tick, the total length and the flask's concentration are interpolated linearly.
    """
    length, efn = total(state.length, state.cells), state.efn
    if state.is_mid_tick:
        share = (state.next_moment - state.tick_began) / (state.time - state.tick_began)
        length = state.length_before + share * (length - state.length_before)
        efn = state.efn_before + share * (efn - state.efn_before)
    count = _tally(state, state.moment_tallies, state.moment, length, efn)
    _log_chosen(state, count, state.moment << MOMENT_SHIFT)
    if state.breaks:
        _list_lengths(state)
        _log_chosen(state, state.breaks, state.moment << MOMENT_SHIFT | LENGTH_FLAG)
    state.moment += 1
    state.next_moment = state.moment_time[state.moment]

"""A signal that some cells give off, and that decays with the distance along their filament."""

from optistudy.filament.kernel.ends import cells_to_end, first_lanes
from optistudy.filament.kernel.jit import Pointer, inlined, kernel
from optistudy.filament.kernel.lanes import Lanes, add_up, doubles, lanes_of, load, store, where
from optistudy.filament.kernel.state import COMMITTED, EMPTY, WIDTH, State
from optistudy.filament.portable import decay

RANGES_SUMMED = 16
"""A cell further away would add under 1.2e-7."""
SHORTEST_RANGE, LONGEST_RANGE = 1e-3, 1e9

_decay = kernel(decay)


@inlined
def _power(ratio: float, exponent: int) -> float:
    result = 1.0
    while exponent:
        result *= ratio if exponent & 1 else 1.0
        ratio, exponent = ratio * ratio, exponent >> 1
    return result


@inlined
def _sum_weights(
    kind: Pointer, source: float, at: int, count: int, stride: int, weights: Lanes, fade: float
) -> Lanes:
    """Sum the weights of the cells of kind `source`, among `count` cells rounded up to whole vectors.

    `weights` are those of the first vector, at `at`. Each further vector's are `fade` times smaller.
    """
    running = doubles(0.0)
    for _ in range((count + WIDTH - 1) // WIDTH):
        running += where(load(kind, at) == source, weights, 0.0)
        weights, at = weights * fade, at + stride
    return running


@inlined
def _sum_exactly(
    kind: Pointer, source: float, at: int, count: int, stride: int, weights: Lanes, fade: float
) -> Lanes:
    """As `_sum_weights`, but `count` is not rounded up, since the cells beyond are another filament's."""
    running = doubles(0.0)
    for left in range(count, 0, -WIDTH):
        sources = where(load(kind, at) == source, weights, 0.0)
        if stride > 0:
            running += where(first_lanes(left), sources, 0.0)
        else:
            running += where(first_lanes(WIDTH - left), 0.0, sources)
        weights, at = weights * fade, at + stride
    return running


@kernel
def signal(state: State, cell: int, source: float, decay_range: float) -> float:
    """Σ exp(−(d − 1) / decay_range) over the cells of the kind `source`, both ways.

    The sum stops at the ends of the cell's filament. In a whole ring it goes on lap after lap.
    """
    if state.committed == (0 if source == COMMITTED else state.heterocysts):
        return 0.0
    decay_range = min(decay_range, LONGEST_RANGE) if decay_range > SHORTEST_RANGE else SHORTEST_RANGE
    slot = int(source == COMMITTED)
    if state.signal_range[slot] != decay_range:
        state.signal_range[slot], state.signal_ratio[slot] = decay_range, _decay(1 / decay_range)
    r = state.signal_ratio[slot]
    r2 = r * r
    r3, r4 = r2 * r, r2 * r2
    onward = lanes_of((1.0, r, r2, r3, r4, r4 * r, r4 * r2, r4 * r3))
    backward = lanes_of((r4 * r3, r4 * r2, r4 * r, r4, r3, r2, r, 1.0))

    kind, cells, fade, reach = state.kind, state.cells, r4 * r4, int(RANGES_SUMMED * decay_range) + 1
    store(kind, -WIDTH, doubles(EMPTY))
    if state.breaks:
        ahead, behind = cells_to_end(state, cell, 1), cells_to_end(state, cell, -1)
        running = _sum_exactly(kind, source, cell + 1, min(ahead, reach), WIDTH, onward, fade)
        running += _sum_exactly(kind, source, cell - WIDTH, min(behind, reach), -WIDTH, backward, fade)
        return add_up(running)
    ahead, behind = cells - 1 - cell, cell
    running = _sum_weights(kind, source, cell + 1, min(ahead, reach), WIDTH, onward, fade)
    running += _sum_weights(kind, source, cell - WIDTH, min(behind, reach), -WIDTH, backward, fade)
    # Past either end of the arrays the ring goes on. All its laps from there are a geometric series.
    laps = 1 / (1 - _power(r, cells)) if cells < reach else 1.0
    if ahead < reach:
        weights = onward * (_power(r, ahead) * laps)
        running += _sum_weights(kind, source, 0, min(cells, reach - ahead), WIDTH, weights, fade)
    if behind < reach:
        weights = backward * (_power(r, behind) * laps)
        running += _sum_weights(
            kind, source, cells - WIDTH, min(cells, reach - behind), -WIDTH, weights, fade
        )
    return add_up(running)

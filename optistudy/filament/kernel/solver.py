"""Solve one backward-Euler step: who starves, and the nitrogen density in everyone else.

With c the density at the step's end, each cell of the ring has

    storage·c + Σ link·(c − c of the neighbour) = surplus + shortfall

and either c ≥ 0 with no shortfall, or c = 0 (it is *pinned*) with a shortfall ≥ 0.

All the cells to one side of a cell act on it as one inflow, supply − drain·c. A sweep carries that pair
along the ring, which is Gaussian elimination. It also decides the pins as it goes, from the fresh supply
behind and the last sweep's supply ahead, so a starving front moves any distance in one sweep. Sweeps
alternate in direction until nothing changes.

The recurrence is serial, so the ring is cut into sixteen arcs that are swept side by side, one a lane.
Single precision doubles the speed, and suffices because drains are sums and ratios of positive terms:
no digits cancel, however fast transport is.
"""

import math

from optistudy.filament.kernel.jit import Pointer, inlined, keep_apart, kernel
from optistudy.filament.kernel.lanes import (
    TILE,
    Lanes,
    bits,
    from_lanes,
    larger,
    load_row,
    rotate,
    row_of,
    store,
    to_lanes,
    where,
)
from optistudy.filament.simulation.state import LANES, State

TOLERANCE = 4e-6
"""How closely an arc's entry must match what the arc before it passes on."""
FADED = 1e-7
"""An entry's reach is cut to 0 here, before it sinks to denormal numbers, which are very slow."""

Inflow = tuple[Lanes, Lanes]
"""A supply and a drain for each arc."""


@kernel
def deal(ring: Pointer, table: Pointer, rows: int) -> None:
    keep_apart()
    for row in range(0, rows, TILE):
        to_lanes(ring, table, row, rows)


@inlined
def collect(ring: Pointer, table: Pointer, rows: int) -> None:
    # The last tile goes first: it may spill into the next arc's first cells.
    for row in range((rows - 1) // TILE * TILE, -1, -TILE):
        from_lanes(ring, table, row, rows)


@inlined
def _sweep(state: State, rows: int, direction: int, supply: Lanes, drain: Lanes) -> tuple[int, Lanes, Lanes]:
    """Sweep every arc from its entry. Return whether any pin changed, and the supply and drain at the exits.

    It leaves each cell's inverse pivot in `value`, for `_respond`.
    """
    storage, surplus, link, pins, inverses = state.storage, state.surplus, state.link, state.pins, state.value
    if direction > 0:
        supplies, drains, ahead = state.left_supply, state.left_drain, state.right_supply
        row, link_offset = 0, 0
    else:
        supplies, drains, ahead = state.right_supply, state.right_drain, state.left_supply
        row, link_offset = rows - 1, -LANES
    zero = row_of(0.0 * state.step)  # LLVM makes two instructions of a maximum with a 0 that it can see
    changed = 0
    for _ in range(rows):
        at = row * LANES
        store(supplies, at, supply)
        store(drains, at, drain)
        own, onward = load_row(surplus, at), load_row(link, at + link_offset)
        # A neighbour's density cannot be negative, so neither is a true supply. Without these floors one
        # starving cell would drag its neighbours into pins that later sweeps must undo.
        pinned = own + larger(load_row(ahead, at), zero) + larger(supply, zero) < zero
        changed |= bits(pinned) ^ pins[row]
        pins[row] = bits(pinned)

        kept = load_row(storage, at) + drain
        inverse = where(pinned, 0.0, 1.0 / (kept + onward))
        store(inverses, at, inverse)
        supply = onward * inverse * (own + supply)
        drain = where(pinned, onward, onward * kept * inverse)
        row += direction
    return changed, supply, drain


@inlined
def _respond(state: State, rows: int, direction: int) -> tuple[Lanes, Lanes, Lanes]:
    """How each arc of the last sweep responds to an extra inflow at its entry.

    Its reach is the share of that inflow which arrives at the exit. The other two are its first cell's
    density, with a density of 0 past the exit, and the rise in that per extra inflow.
    """
    surplus, link, inverses = state.surplus, state.link, state.value
    if direction > 0:
        supplies, at, link_offset = state.left_supply, 0, 0
    else:
        supplies, at, link_offset = state.right_supply, (rows - 1) * LANES, -LANES
    reach, density, rise = row_of(1.0), row_of(0.0), row_of(0.0)
    for row in range(rows):
        inverse = load_row(inverses, at)
        weight = reach * inverse
        density += weight * (load_row(surplus, at) + load_row(supplies, at))
        rise += weight * reach
        reach = where(reach > FADED, reach * (load_row(link, at + link_offset) * inverse), 0.0)
        if row % 8 == 7 and not bits(reach > 0.0):
            break
        at += direction * LANES
    return reach, density, rise


@inlined
def _are_finite(numbers: Lanes) -> bool:
    return bits(numbers * 0.0 == 0.0) == 2**LANES - 1


@inlined
def _differs(gap: Lanes, size: Lanes) -> Lanes:
    return larger(gap, 0.0 - gap) > TOLERANCE * size


@inlined
def _join_arcs(
    state: State, rows: int, direction: int, entries: Inflow, exits: Inflow, supply_floor: float
) -> tuple[bool, Lanes, Lanes]:
    """Whether the sweep's entries were right, and the entries that are right for its pins.

    Where an arc has a pin, its exit is the next arc's entry and that is all. Otherwise a wrong entry
    reaches the exit. Then arcs are joined in twos, fours, eights… round the ring, until the reach has faded.
    """
    (supply, drain), (exit_supply, exit_drain) = entries, exits
    more_supply = rotate(exit_supply, direction) - supply
    more_drain = rotate(exit_drain, direction) - drain
    if not _are_finite(more_supply):
        # In very fast transport, lowering a drain can cancel every digit and overflow. From 0 it only rises.
        return False, row_of(0.0), row_of(0.0)
    supply_scale = larger(supply, 0.0 - supply) + supply_floor
    if not bits(_differs(more_supply, supply_scale) | _differs(more_drain, drain)):
        return True, supply, drain
    reach, density, rise = _respond(state, rows, direction)
    reach, density, rise = rotate(reach, direction), rotate(density, direction), rotate(rise, direction)
    span = direction
    for _ in range(30):
        if not bits(reach > FADED):
            break
        far_supply, far_drain = rotate(more_supply, span), rotate(more_drain, span)
        far_reach = rotate(where(reach > FADED, reach, 0.0), span)
        damping = 1.0 / larger(1.0 + rise * far_drain, FADED)
        carried, reflected = reach * damping, far_reach * damping
        more_supply += carried * (far_supply - density * far_drain)
        more_drain += carried * reach * far_drain
        density = rotate(density, span) + reflected * (density + rise * far_supply)
        rise = rotate(rise, span) + reflected * far_reach * rise
        reach = carried * far_reach
        span *= 2
    return False, supply + more_supply, larger(drain + more_drain, 0.0)


@inlined
def _combine(state: State, rows: int) -> None:
    """Meet the two sides in each cell. A cell that falls short keeps the shortfall, as a negative value."""
    storage, surplus, value = state.storage, state.surplus, state.value
    left_supply, right_supply = state.left_supply, state.right_supply
    left_drain, right_drain = state.left_drain, state.right_drain
    for at in range(0, rows * LANES, LANES):
        balance = load_row(surplus, at) + load_row(left_supply, at) + load_row(right_supply, at)
        capacity = load_row(storage, at) + load_row(left_drain, at) + load_row(right_drain, at)
        store(value, at, where(balance > 0.0, balance / capacity, balance))


@inlined
def _guess(state: State, rows: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The first supplies, and the entries from the left and right, as if neighbours kept their densities."""
    density, link, ahead, last = state.value, state.link, state.right_supply, (rows - 1) * LANES
    store(density, last + LANES, rotate(load_row(density, 0), -1))
    for at in range(0, last + 1, LANES):
        store(ahead, at, load_row(link, at) * load_row(density, at + LANES))
    left_link = load_row(link, -LANES)
    left_supply = left_link * rotate(load_row(density, last), 1)
    return left_supply, left_link, load_row(ahead, last), load_row(link, last)


@kernel
def _residual(state: State, count: int, supply_floor: float) -> float:
    """The largest imbalance in a cell's equation, or in their sum, as a share of the terms in it.

    Fast transport dwarfs a cell's other terms, but cancels in the sum.
    """
    keep_apart()
    value, largest, ring_imbalance, ring_size = state.ring_value, 0.0, 0.0, 0.0
    for cell in range(count):
        density, shortfall, surplus = max(value[cell], 0.0), max(-value[cell], 0.0), state.ring_surplus[cell]
        kept = state.ring_storage[cell] * density
        imbalance, size = kept - surplus - shortfall, kept + abs(surplus) + shortfall + supply_floor
        ring_imbalance, ring_size = ring_imbalance + imbalance, ring_size + size
        for link, neighbour in ((cell - 1, cell - 1), (cell, cell + 1)):
            conductance, other = state.ring_link[link % count], max(value[neighbour % count], 0.0)
            imbalance += conductance * (density - other)
            size += conductance * (density + other)
        largest = max(largest, abs(imbalance) / size)
    return max(largest, abs(ring_imbalance) / ring_size)


@kernel
def solve(state: State, rows: int) -> None:
    """From the `ring_` arrays of 16 × rows cells, set `ring_value` to the density, or to minus the shortfall.

    On entry `ring_value` is the density before the step. Link i joins cells i and i + 1.
    If the sweeps run out, `residual` tells how far from a solution they ended.
    """
    keep_apart()
    deal(state.ring_storage, state.storage, rows)
    deal(state.ring_surplus, state.surplus, rows)
    deal(state.ring_link, state.link, rows)
    deal(state.ring_value, state.value, rows)
    store(state.link, -LANES, rotate(load_row(state.link, (rows - 1) * LANES), 1))

    # Supplies far below one cell's growth in a step need not be right to the same relative precision.
    supply_floor = state.min_length * state.step / (state.shortest_cycle + state.cycle_range)
    supply, drain, other_supply, other_drain = _guess(state, rows)
    direction, other_was_right, settled = 1, False, False
    for _ in range(state.max_sweeps):
        changed, exit_supply, exit_drain = _sweep(state, rows, direction, supply, drain)
        entries, exits = (supply, drain), (exit_supply, exit_drain)
        was_right, supply, drain = _join_arcs(state, rows, direction, entries, exits, supply_floor)
        if settled := was_right and other_was_right and not changed:
            break
        supply, drain, other_supply, other_drain = other_supply, other_drain, supply, drain
        direction, other_was_right = -direction, was_right
    _combine(state, rows)
    collect(state.ring_value, state.value, rows)
    if not _are_finite(load_row(state.value, 0)):  # the sweeps ran out on an overflow
        state.residual = math.inf
    elif not settled:
        state.residual = max(state.residual, _residual(state, rows * LANES, supply_floor))

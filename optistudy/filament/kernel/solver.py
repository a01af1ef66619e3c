"""Solve the equations of one backward-Euler step: which cells starve, and the density in the others.

`implicit.py` derives the equations. With c the density of free nitrogen at the step's end, each cell has

    storage·c + Σ link·(c − c of the neighbour) = surplus + shortfall

Either c ≥ 0 and there is no shortfall, or the cell is *pinned* at c = 0 with a shortfall ≥ 0. This is a
linear complementarity problem with a cyclic tridiagonal matrix, and the pinned cells are its active set.

**Elimination.** All the cells to one side of a cell act on it as a single inflow, supply − drain·c. A *sweep*
carries the pair (supply, drain) from each cell to the next. It is the forward pass of Gaussian elimination
(the Thomas algorithm). With pivot = storage + drain + link, a cell passes on

    supply' = link·(surplus + supply) / pivot      or 0 if it is pinned
    drain'  = link·(storage + drain) / pivot       or link if it is pinned

There is no back substitution. Sweeps in both directions give each cell its left and right inflows, and then

    c = (surplus + both supplies) / (storage + both drains)

**Pins.** A cell is pinned if that numerator is negative, and the numerator is then minus its shortfall. A
sweep decides each pin as it goes, from the new supply behind the cell and the previous sweep's supply ahead
of it. So the edge of a starving stretch can move any distance in one sweep.

**Arcs.** The recurrence is serial, so the ring is cut into `LANES` (16) arcs of `rows` cells, which are swept
side by side, one in each SIMD lane. An arc's *entry*, the inflow to its first cell, should equal the *exit*
of the arc before it, which is not known in advance. So a sweep starts from estimated entries, and
`_join_arcs` then corrects them. That also closes the ring.

**Convergence.** Sweeps alternate in direction, until no pin changes and the entries match the exits in both
directions. About six sweeps are usual.

**Layout.** The `ring_` arrays have shape (LANES × rows,), in ring order. The working arrays have shape (rows,
LANES), in *lane order*: element [row, lane] belongs to cell lane × rows + row. `pins` has shape (rows,), with
one bit for each lane. A `Lanes` value here holds one number for each arc.

Single precision doubles the speed. It suffices because drains are sums and ratios of positive terms, so no
digits cancel, however fast transport is.
"""

import math

from optistudy.filament.kernel.jit import Pointer, inlined, kernel, never_inline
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
from optistudy.filament.kernel.state import LANES, State

TOLERANCE = 4e-6
"""The relative tolerance within which an arc's entry must match the exit of the arc before it."""
FADED = 1e-7
"""A smaller transmission is set to 0, before it sinks to denormal numbers, which are very slow."""

Inflow = tuple[Lanes, Lanes]
"""A supply and a drain for each arc."""


@kernel
def to_lane_order(ring: Pointer, table: Pointer, rows: int) -> None:
    """Transpose `ring`, of shape (LANES × rows,), into `table`, of shape (rows, LANES)."""
    never_inline()
    for row in range(0, rows, TILE):
        to_lanes(ring, table, row, rows)


@inlined
def to_ring_order(ring: Pointer, table: Pointer, rows: int) -> None:
    """Transpose `table`, of shape (rows, LANES), back into `ring`."""
    # The last tile goes first: it may spill into the next arc's first cells.
    for row in range((rows - 1) // TILE * TILE, -1, -TILE):
        from_lanes(ring, table, row, rows)


@inlined
def _sweep(state: State, rows: int, direction: int, supply: Lanes, drain: Lanes) -> tuple[int, Lanes, Lanes]:
    """Sweep every arc from its entry (`supply`, `drain`), to the right if `direction` is 1 or left if −1.

    It stores each cell's inflow from behind, and its pin. It also leaves 1 / pivot in `value`, or 0 for a
    pinned cell, which `_arc_responses` reads. It returns whether any pin changed, and the arcs' exits.
    """
    storage, surplus, link, pins, inverses = state.storage, state.surplus, state.link, state.pins, state.value
    if direction > 0:
        supplies, drains, supplies_ahead = state.left_supply, state.left_drain, state.right_supply
        row, link_offset = 0, 0
    else:
        supplies, drains, supplies_ahead = state.right_supply, state.right_drain, state.left_supply
        row, link_offset = rows - 1, -LANES
    # This 0 is hidden from LLVM, which compiles a maximum with a constant 0 to two instructions.
    zero = row_of(0.0 * state.step)
    changed = 0
    for _ in range(rows):
        at = row * LANES
        store(supplies, at, supply)
        store(drains, at, drain)
        own_surplus, onward_link = load_row(surplus, at), load_row(link, at + link_offset)
        # A neighbour's density cannot be negative, so a true supply cannot be either. Without the floors at
        # 0, one starving cell would wrongly pin its neighbours, and later sweeps would have to free them.
        pinned = own_surplus + larger(load_row(supplies_ahead, at), zero) + larger(supply, zero) < zero
        changed |= bits(pinned) ^ pins[row]
        pins[row] = bits(pinned)

        total_drain = load_row(storage, at) + drain
        inverse = where(pinned, 0.0, 1.0 / (total_drain + onward_link))
        store(inverses, at, inverse)
        supply = onward_link * inverse * (own_surplus + supply)
        drain = where(pinned, onward_link, onward_link * total_drain * inverse)
        row += direction
    return changed, supply, drain


@inlined
def _arc_responses(state: State, rows: int, direction: int) -> tuple[Lanes, Lanes, Lanes]:
    """Compute how each arc of the last sweep responds to extra supply at its entry. It returns:

    - the transmission: the share of the extra supply that arrives at the exit, which is 0 if a cell is
      pinned;
    - the density in the arc's first cell, if the density past the exit is 0;
    - the sensitivity: the derivative of that density with respect to the supply.
    """
    surplus, link, inverses = state.surplus, state.link, state.value
    if direction > 0:
        supplies, at, link_offset = state.left_supply, 0, 0
    else:
        supplies, at, link_offset = state.right_supply, (rows - 1) * LANES, -LANES
    transmission, density, sensitivity = row_of(1.0), row_of(0.0), row_of(0.0)
    for row in range(rows):
        inverse = load_row(inverses, at)
        weight = transmission * inverse
        density += weight * (load_row(surplus, at) + load_row(supplies, at))
        sensitivity += weight * transmission
        transmission = where(
            transmission > FADED, transmission * (load_row(link, at + link_offset) * inverse), 0.0
        )
        if row % 8 == 7 and not bits(transmission > 0.0):
            break
        at += direction * LANES
    return transmission, density, sensitivity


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
    """Return whether the sweep's entries matched its exits, and the correct entries for its present pins.

    If an arc has a pinned cell, its exit does not depend on its entry, and simply becomes the next arc's
    entry. Otherwise a change in the entry changes the exit too, and so on round the ring. Those changes are
    accumulated by recursive doubling (a parallel prefix scan): each pass merges the responses of two spans of
    arcs into that of a span twice as long, lap after lap, until the transmission has faded to nothing.
    """
    (supply, drain), (exit_supply, exit_drain) = entries, exits
    supply_change = rotate(exit_supply, direction) - supply
    drain_change = rotate(exit_drain, direction) - drain
    if not _are_finite(supply_change):
        # In very fast transport, lowering a drain can cancel every digit and overflow. So restart from
        # entries of 0, from which the drains can only rise.
        return False, row_of(0.0), row_of(0.0)
    supply_scale = larger(supply, 0.0 - supply) + supply_floor
    if not bits(_differs(supply_change, supply_scale) | _differs(drain_change, drain)):
        return True, supply, drain
    transmission, density, sensitivity = _arc_responses(state, rows, direction)
    transmission, density, sensitivity = (
        rotate(transmission, direction),
        rotate(density, direction),
        rotate(sensitivity, direction),
    )
    span = direction
    for _ in range(30):
        if not bits(transmission > FADED):
            break
        far_supply, far_drain = rotate(supply_change, span), rotate(drain_change, span)
        far_transmission = rotate(where(transmission > FADED, transmission, 0.0), span)
        damping = 1.0 / larger(1.0 + sensitivity * far_drain, FADED)
        carried, reflected = transmission * damping, far_transmission * damping
        supply_change += carried * (far_supply - density * far_drain)
        drain_change += carried * transmission * far_drain
        density = rotate(density, span) + reflected * (density + sensitivity * far_supply)
        sensitivity = rotate(sensitivity, span) + reflected * far_transmission * sensitivity
        transmission = carried * far_transmission
        span *= 2
    return False, supply + supply_change, larger(drain + drain_change, 0.0)


@inlined
def _set_densities(state: State, rows: int) -> None:
    """Set `value` from each cell's two inflows: to its density, or to minus its shortfall if it starves."""
    storage, surplus, value = state.storage, state.surplus, state.value
    left_supply, right_supply = state.left_supply, state.right_supply
    left_drain, right_drain = state.left_drain, state.right_drain
    for at in range(0, rows * LANES, LANES):
        balance = load_row(surplus, at) + load_row(left_supply, at) + load_row(right_supply, at)
        capacity = load_row(storage, at) + load_row(left_drain, at) + load_row(right_drain, at)
        store(value, at, where(balance > 0.0, balance / capacity, balance))


@inlined
def _initial_inflows(state: State, rows: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Estimate the inflows for the first sweep, as if each neighbour kept its density from before the step.

    It fills `right_supply`, and returns the arcs' entries: the left supply and drain, then the right ones.
    """
    density, link, ahead, last = state.value, state.link, state.right_supply, (rows - 1) * LANES
    store(density, last + LANES, rotate(load_row(density, 0), -1))
    for at in range(0, last + 1, LANES):
        store(ahead, at, load_row(link, at) * load_row(density, at + LANES))
    left_link = load_row(link, -LANES)
    left_supply = left_link * rotate(load_row(density, last), 1)
    return left_supply, left_link, load_row(ahead, last), load_row(link, last)


@kernel
def _residual(state: State, count: int, supply_floor: float) -> float:
    """The largest relative residual of any cell's equation, or of the sum of all the equations.

    The sum is checked too, because fast transport dwarfs the other terms of one equation but cancels in it.
    """
    never_inline()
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
    """Solve the equations in `ring_storage`, `ring_surplus` and `ring_link`. Link i joins cells i and i + 1.

    On entry, `ring_value` holds the densities before the step. On return, it holds each cell's density if the
    cell is fed, and minus its shortfall if it starves. If `max_sweeps` sweeps do not converge,
    `state.residual` records the error, and the main loop fails the replicate if that exceeds `MAX_RESIDUAL`.
    """
    never_inline()
    to_lane_order(state.ring_storage, state.storage, rows)
    to_lane_order(state.ring_surplus, state.surplus, rows)
    to_lane_order(state.ring_link, state.link, rows)
    to_lane_order(state.ring_value, state.value, rows)
    store(state.link, -LANES, rotate(load_row(state.link, (rows - 1) * LANES), 1))

    # This sets an absolute tolerance: supplies far below one cell's growth in a step need no relative
    # precision.
    supply_floor = state.min_length * state.step / (state.shortest_cycle + state.cycle_range)
    supply, drain, other_supply, other_drain = _initial_inflows(state, rows)
    direction, other_entries_match, converged = 1, False, False
    for _ in range(state.max_sweeps):
        changed, exit_supply, exit_drain = _sweep(state, rows, direction, supply, drain)
        entries, exits = (supply, drain), (exit_supply, exit_drain)
        entries_match, supply, drain = _join_arcs(state, rows, direction, entries, exits, supply_floor)
        if converged := entries_match and other_entries_match and not changed:
            break
        supply, drain, other_supply, other_drain = other_supply, other_drain, supply, drain
        direction, other_entries_match = -direction, entries_match
    _set_densities(state, rows)
    to_ring_order(state.ring_value, state.value, rows)
    if not _are_finite(load_row(state.value, 0)):  # the sweeps ran out on an overflow
        state.residual = math.inf
    elif not converged:
        state.residual = max(state.residual, _residual(state, rows * LANES, supply_floor))

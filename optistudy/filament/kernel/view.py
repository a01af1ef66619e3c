"""`Ring` in compiled code: a rule's safe view of the state. Rules count hours, and the state seconds."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from numba import types
from numba.core.typing.templates import AttributeTemplate, bound_function, infer_getattr
from numba.cpython.unicode import _get_code_point
from numba.extending import lower_builtin, models, overload_attribute, overload_method, register_model
from numba.np.arrayobj import make_array, populate_array

from optistudy.filament.kernel.cells import append_lanes, uniform
from optistudy.filament.kernel.ends import cells_to_end
from optistudy.filament.kernel.jit import KERNEL_OPTIONS, NO_WRAPPERS, STATE, Pointer, inlined, intrinsic
from optistudy.filament.kernel.lanes import bits, load
from optistudy.filament.kernel.signals import signal
from optistudy.filament.kernel.state import (
    COMMITTED,
    HETEROCYST,
    INSTANT,
    KEY_BASE,
    KEY_MASK,
    VEGETATIVE,
    WIDTH,
)
from optistudy.filament.stepping import HOUR


class RingType(types.Type):
    def __init__(self) -> None:
        super().__init__("Ring")


register_model(RingType)(models.OpaqueModel)
RING = RingType()


@intrinsic
def state_of(_: Any, ring: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(STATE))

    return STATE(ring), generate


def _offer(register: Callable[..., Any], function: Callable[..., Any]) -> None:
    """numba asks which implementation suits some argument types. There is only one."""

    def choose(*_: Any, **__: Any) -> Callable[..., Any]:
        return function

    choose.__wrapped__ = function  # type: ignore[attr-defined]
    options = KERNEL_OPTIONS | NO_WRAPPERS | {"forceinline": True}
    register(RingType, function.__name__, jit_options=options, strict=False)(choose)


attribute, method = partial(_offer, overload_attribute), partial(_offer, overload_method)


@inlined
def _wrap(ring: Any, cell: int) -> int:
    """Any whole number is a cell, so no rule can reach outside the arrays."""
    count = state_of(ring).cells
    return cell if 0 <= cell < count else cell % count


@attribute
def cells(ring: Any) -> int:
    return state_of(ring).cells


@attribute
def heterocysts(ring: Any) -> int:
    return state_of(ring).heterocysts


@attribute
def time(ring: Any) -> float:
    return state_of(ring).rule_time / HOUR


@attribute
def elapsed(ring: Any) -> float:
    return state_of(ring).elapsed / HOUR


@attribute
def hold(ring: Any) -> float:
    return state_of(ring).hold / HOUR


@method
def length(ring: Any, cell: int) -> float:
    return state_of(ring).length[_wrap(ring, cell)]


@method
def nitrogen(ring: Any, cell: int) -> float:
    return state_of(ring).nitrogen[_wrap(ring, cell)]


@method
def is_heterocyst(ring: Any, cell: int) -> bool:
    return state_of(ring).kind[_wrap(ring, cell)] > VEGETATIVE


@method
def is_mature(ring: Any, cell: int) -> bool:
    return state_of(ring).kind[_wrap(ring, cell)] == HETEROCYST


@method
def committed_since(ring: Any, cell: int) -> float:
    return state_of(ring).committed_since[_wrap(ring, cell)] / HOUR


@method
def committed_signal(ring: Any, cell: int, decay_range: float) -> float:
    return signal(state_of(ring), _wrap(ring, cell), COMMITTED, float(decay_range))


@method
def mature_signal(ring: Any, cell: int, decay_range: float) -> float:
    return signal(state_of(ring), _wrap(ring, cell), HETEROCYST, float(decay_range))


@method
def beside_heterocyst(ring: Any, cell: int) -> bool:
    behind = ring.is_heterocyst(cell - 1) and ring.is_joined_to_next(cell - 1)
    return behind or (ring.is_heterocyst(cell + 1) and ring.is_joined_to_next(cell))


@method
def is_joined_to_next(ring: Any, cell: int) -> bool:
    state = state_of(ring)
    return state.breaks == 0 or state.broken[_wrap(ring, cell)] == 0


@method
def is_end(ring: Any, cell: int) -> bool:
    return not (ring.is_joined_to_next(cell - 1) and ring.is_joined_to_next(cell))


@inlined
def _cells_beyond(ring: Any, cell: int, direction: int) -> int:
    """How many other cells can be reached from this one, in one direction."""
    state = state_of(ring)
    return cells_to_end(state, _wrap(ring, cell), direction) if state.breaks else state.cells - 1


@method
def filament_length(ring: Any, cell: int) -> int:
    behind = _cells_beyond(ring, cell, -1) if state_of(ring).breaks else 0
    return behind + 1 + _cells_beyond(ring, cell, 1)


@method
def is_low(ring: Any, cell: int) -> bool:
    return state_of(ring).low_since[_wrap(ring, cell)] < math.inf


@method
def low_since(ring: Any, cell: int) -> float:
    return state_of(ring).low_since[_wrap(ring, cell)] / HOUR


@inlined
def _sort(due: Pointer, count: int, since: Pointer) -> None:
    """Shell's sort, by clock: it needs no memory, and copes with a whole ring that is due at once."""
    gap = 1
    while 3 * gap < count:
        gap = 3 * gap + 1
    while gap:
        for end in range(gap, count):
            cell, place = due[end], end
            while place >= gap and since[due[place - gap]] > since[cell]:
                due[place] = due[place - gap]
                place -= gap
            due[place] = cell
        gap //= 3


def _list_due(ring: Any, hours: float) -> tuple[Pointer, int]:
    state = state_of(ring)
    since, due, count = state.low_since, state.chosen, 0
    latest = state.rule_time - max(hours, 0.0) * HOUR
    for first in range(0, state.cells, WIDTH):
        count = append_lanes(due, count, first, bits(load(since, first) <= latest))
    # Shuffling first leaves equals in random order.
    for last in range(count - 1, 0, -1):
        other = int(uniform(state) * (last + 1))
        due[last], due[other] = due[other], due[last]
    _sort(due, count, since)
    return due, count


@infer_getattr
class _LowFor(AttributeTemplate):
    """Declared by hand, because without numba's runtime a jitted function may not return an array."""

    key = RingType

    @bound_function("Ring.low_for")
    def resolve_low_for(self, ring: Any, arguments: Any, keywords: Any) -> Any:
        if len(arguments) == 1 and not keywords and isinstance(arguments[0], types.Number):
            return types.Array(types.int64, 1, "C", readonly=True)(types.float64)
        return None


@lower_builtin("Ring.low_for", RingType, types.Float)
def _low_for(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    returns = types.Tuple((types.CPointer(types.int64), types.int64))
    listing = context.compile_internal(builder, _list_due, returns(RING, types.float64), values)
    data, count = (builder.extract_value(listing, k) for k in (0, 1))
    array, size = make_array(signature.return_type)(context, builder), context.get_constant(types.intp, 8)
    populate_array(array, data=data, shape=[count], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


@method
def is_held(ring: Any, cell: int) -> bool:
    state = state_of(ring)
    # A hold's end is rounded to the nearest step. But it never ends within the tick that began it, and it
    # does not end early when the medium has just stepped up.
    early = 0.0 if state.stepped_up == state.time else 0.5 * min(state.step, state.hold)
    return state.held_until[_wrap(ring, cell)] > state.time + early


@method
def hold_stretch(ring: Any, cell: int) -> None:
    state = state_of(ring)
    if state.hold == 0:
        return
    state.last_hold_ends = state.time + state.hold
    for direction in (-1, 1):
        for distance in range(1, _cells_beyond(ring, cell, direction) + 1):
            other = _wrap(ring, cell + direction * distance)
            if state.low_since[other] == math.inf:
                break
            state.held_until[other] = state.last_hold_ends
            state.cells_held += 1
        if state.kind[_wrap(ring, cell)] != COMMITTED:
            _defer_within_reach(ring, cell, direction)


@inlined
def _defer_within_reach(ring: Any, cell: int, direction: int) -> None:
    """Make the low cells that a new heterocyst may feed wait for the next implicit step.

    In continuous time it would relieve them within a minute, before most fell due. Converting them all in one
    long step gives up to 8% too many heterocysts in rich media, where starving stretches lie close together.
    Cells that fall due before the relief can diffuse to them are exempt, as are those low from the start.
    """
    state = state_of(ring)
    until = state.time + 0.75 * min(state.step, state.hold)
    for distance in range(1, min(int(4 * state.reach), _cells_beyond(ring, cell, direction)) + 1):
        other = _wrap(ring, cell + direction * distance)
        if state.kind[other] == HETEROCYST:
            break
        since, lag = state.low_since[other], state.low_since[other] - state.converted_since
        too_soon = 0 < lag * 4 * state.vegetative_transport < distance * distance * state.min_length
        if 0 < since < math.inf and not too_soon:
            state.held_until[other] = max(state.held_until[other], until)


@inlined
def _named_memory(ring: Any, name: str) -> Pointer:
    """The array of the memory with this name. A name that the rule does not declare fails the replicate."""
    state, key = state_of(ring), 0
    for place in range(len(name)):
        key = (key * KEY_BASE + _get_code_point(name, place)) & KEY_MASK
    for index in range(state.memory_count):
        if state.memory_keys[index] == key:
            return state.extras[index]
    state.unknown_memory = 1
    return state.kept


@method
def memory(ring: Any, cell: int, name: str | None = None) -> float:
    if name is None:
        return state_of(ring).memory[_wrap(ring, cell)]
    return _named_memory(ring, name)[_wrap(ring, cell)]


@method
def remember(ring: Any, cell: int, number: float, name: str | None = None) -> None:
    if name is None:
        state_of(ring).uses_memory = 1
        state_of(ring).memory[_wrap(ring, cell)] = number
    else:
        _named_memory(ring, name)[_wrap(ring, cell)] = number


@method
def random(ring: Any) -> float:
    return uniform(state_of(ring))


@method
def random_cell(ring: Any) -> int:
    return int(ring.random() * ring.cells)


@method
def convert(ring: Any, cell: int) -> None:
    state, place = state_of(ring), _wrap(ring, cell)
    if state.kind[place] == VEGETATIVE:
        state.kind[place], state.rate[place] = HETEROCYST, 0.0
        state.converted_since, state.low_since[place] = state.low_since[place], math.inf
        state.heterocysts += 1
        state.committed_since[place], due = state.time, state.time + state.maturation - INSTANT
        if due > state.rule_time:
            state.kind[place], state.next_maturing = COMMITTED, min(state.next_maturing, due)
            state.committed += 1

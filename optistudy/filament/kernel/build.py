"""Compile the engines and rules into C functions."""

from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

import numba
from numba import types
from numba.np.unsafe import ndarray

from optistudy.filament.declarations import Rule
from optistudy.filament.kernel import diagnosis, run
from optistudy.filament.kernel.jit import NO_WRAPPERS, OPTIONS, STATE
from optistudy.filament.kernel.view import RING, state_of

# A user's rule may allocate arrays, and its slips raise as they would in Python.
_USERS_OPTIONS: dict[str, Any] = {"error_model": "python", "_nrt": True, "boundscheck": True}
to_fixed_tuple: Any = ndarray.to_fixed_tuple


def engine() -> Any:
    return numba.cfunc(types.int64(STATE), **OPTIONS)(run.advance)


def built_in_rule(rule: Rule) -> Any:
    place, count = _jit(rule.place, OPTIONS, {}), len(rule.parameters)

    def call(ring: Any) -> None:
        place(ring, *to_fixed_tuple(state_of(ring).rule_parameters, count))

    return numba.cfunc(types.none(RING), **OPTIONS)(_named_for(rule, call))


def users_rule(rule: Rule) -> Any:
    """Raises `InputError`, with the line at fault, if the rule does not compile."""
    jitted: dict[Any, Any] = {}
    place, count = _jit(rule.place, _USERS_OPTIONS, jitted), len(rule.parameters)

    def call(ring: Any) -> None:
        arguments = (ring, *to_fixed_tuple(state_of(ring).rule_parameters, count))
        try:
            place(*arguments)
        except Exception:
            state_of(ring).rule_failed = 1

    try:
        place.compile((RING, *[types.float64] * count))
        return numba.cfunc(types.none(RING), **_USERS_OPTIONS)(_named_for(rule, call))
    except Exception as error:  # numba raises many kinds besides its own
        raise diagnosis.explain(list(jitted), str(error)) from None


def _named_for(rule: Rule, call: Callable[..., None]) -> Callable[..., None]:
    """Symbols are made from names, and rules compiled by different processes may be loaded into one."""
    call.__qualname__ = f"call.{rule.place.__module__}.{rule.place.__qualname__}"
    return call


def _jit(function: Any, options: dict[str, Any], done: dict[Any, Any]) -> Any:
    """Jit a copy of a function, in which the plain functions and rules that it names are jitted too."""
    if function not in done:
        diagnosis.refuse_other_chance(function)
        names = dict(function.__globals__)
        copy = FunctionType(
            function.__code__, names, function.__name__, function.__defaults__, function.__closure__
        )
        done[function] = numba.njit(**NO_WRAPPERS, **options)(copy)
        for name in _names(function.__code__) & names.keys():
            helper = names[name].place if isinstance(names[name], Rule) else names[name]
            helper = getattr(helper, "py_func", helper)  # already under @njit
            if _is_helper(helper, function):
                names[name] = _jit(helper, options, done)
    return done[function]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_helper(candidate: object, caller: Callable[..., Any]) -> bool:
    """Functions from libraries are left to numba, which has its own versions of those that it supports."""
    return isinstance(candidate, FunctionType) and (
        candidate.__module__ == caller.__module__ or str(candidate.__module__).startswith("optistudy.")
    )

"""Compile the engines and rules into C functions."""

import linecache
import re
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

import numba
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.np.unsafe.ndarray import to_fixed_tuple

from optistudy.errors import InputError
from optistudy.filament.declarations import Rule
from optistudy.filament.kernel import run
from optistudy.filament.kernel.jit import OPTIONS, STATE
from optistudy.filament.kernel.view import RING, state_of

# A user's rule may allocate arrays, and its slips raise as they would in Python.
_USERS_OPTIONS: dict[str, Any] = {"error_model": "python", "_nrt": True, "boundscheck": True}


def engines() -> Any:
    return numba.cfunc(types.int64(STATE), **OPTIONS)(run.advance)


def built_in_rule(rule: Rule) -> Any:
    place, count = _jit(rule.place, OPTIONS, {}), len(rule.parameters)

    def call(ring: Any) -> None:
        place(ring, *to_fixed_tuple(state_of(ring).rule_parameters, count))

    return numba.cfunc(types.none(RING), **OPTIONS)(_named_for(rule, call))


def users_rule(rule: Rule) -> Any:
    """Raises `InputError`, with the line at fault, if the rule does not compile."""
    place, count = _jit(rule.place, _USERS_OPTIONS, {}), len(rule.parameters)

    def call(ring: Any) -> None:
        try:
            place(ring, *to_fixed_tuple(state_of(ring).rule_parameters, count))
        except Exception:
            state_of(ring).rule_failed = 1

    try:
        place.compile((RING, *[types.float64] * count))
        return numba.cfunc(types.none(RING), **_USERS_OPTIONS)(_named_for(rule, call))
    except (NumbaError, UnsupportedBytecodeError) as error:
        raise InputError(_explain(rule, str(error))) from None


def _named_for(rule: Rule, call: Callable[..., None]) -> Callable[..., None]:
    """Symbols are made from names, and rules compiled by different processes may be loaded into one."""
    call.__qualname__ = f"call.{rule.place.__module__}.{rule.place.__qualname__}"
    return call


def _jit(function: Any, options: dict[str, Any], done: dict[Any, Any]) -> Any:
    """Jit a copy of a rule's function, in which the plain functions and rules that it names are jitted too."""
    if function not in done:
        names = dict(function.__globals__)
        copy = FunctionType(
            function.__code__, names, function.__name__, function.__defaults__, function.__closure__
        )
        done[function] = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(copy)
        for name in _names(function.__code__) & names.keys():
            helper = names[name].place if isinstance(names[name], Rule) else names[name]
            if _is_helper(helper, function):
                names[name] = _jit(helper, options, done)
    return done[function]


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_helper(candidate: object, caller: Callable[..., Any]) -> bool:
    """Functions from libraries are left to numba, which has its own versions of those that it supports."""
    return isinstance(candidate, FunctionType) and (
        candidate.__module__ == caller.__module__ or candidate.__module__.startswith("optistudy.")
    )


def _explain(rule: Rule, report: str) -> str:
    """Cut numba's pages down to the cause and the user's line."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", report)
    file, line = rule.place.__code__.co_filename, rule.place.__code__.co_firstlineno
    name = re.escape(file)
    if found := re.search(rf'{name}", line (\d+)|{name} \((\d+)\)', report):
        line = int(found[1] or found[2])
    causes = (text.strip() for text in report.splitlines())
    cause = next((text for text in causes if text and not text.startswith("Failed in")), "")
    quoted = linecache.getline(file, line).strip()
    return f"{file}, line {line}: the rule does not compile: {cause[:300]}\n    {quoted}"

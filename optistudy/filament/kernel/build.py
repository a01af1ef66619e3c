"""Compile the engines and rules into C functions."""

import builtins
import sys
from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba import types
from numba.core.codegen import RuntimeLinker
from numba.np.unsafe import ndarray

from optistudy.filament.declarations import Rule
from optistudy.filament.kernel import diagnosis, run
from optistudy.filament.kernel.jit import KERNEL_OPTIONS, NO_WRAPPERS, OPTIONS, SEPARATE, STATE
from optistudy.filament.kernel.state import PARTS
from optistudy.filament.kernel.stopping import StoppableCompiler, make_stoppable
from optistudy.filament.kernel.view import RING, state_of
from optistudy.user_code.fingerprint import enclosed_by, globals_of, instructions, is_jitted
from optistudy.user_code.ownership import file_of, is_users

# A user's rule may allocate arrays, and its slips raise as they would in Python.
_USERS_OPTIONS: dict[str, Any] = {"error_model": "python", "_nrt": True, "boundscheck": True}
_LOOK_UPS = ("LOAD_ATTR", "LOAD_METHOD")
to_fixed_tuple: Any = ndarray.to_fixed_tuple


def main_loop() -> Any:
    return numba.cfunc(types.int64(STATE), **OPTIONS)(run.advance)


def part(name: str) -> dict[str, Any]:
    """The functions of one of `PARTS`, by their names."""
    functions = {field: SEPARATE[field] for field in PARTS[name]}
    return {field: numba.cfunc(kind, **OPTIONS)(function) for field, (function, kind) in functions.items()}


def built_in_rule(rule: Rule) -> Any:
    place, count = _Jitter(rule.name, KERNEL_OPTIONS).jit(rule.place), len(rule.parameters)

    def call(ring: Any) -> None:
        place(ring, *to_fixed_tuple(state_of(ring).rule_parameters, count))

    call.__qualname__ = f"call.{rule.place.__qualname__}"
    return numba.cfunc(types.none(RING), **OPTIONS)(call)


def users_rule(rule: Rule) -> Any:
    """Raises `InputError`, with the line at fault, if the rule does not compile."""
    jitter = _Jitter(rule.digest[:16], _USERS_OPTIONS | {"pipeline_class": StoppableCompiler})
    place, count = jitter.jit(rule.place), len(rule.parameters)

    def attempt(ring: Any) -> None:
        """Failed until it returns, since `except` does not see what object mode raises."""
        state_of(ring).rule_failed += 1
        place(ring, *to_fixed_tuple(state_of(ring).rule_parameters, count))
        state_of(ring).rule_failed -= 1

    attempt.__qualname__ = f"attempt.{jitter.label}"
    jitted_attempt = numba.njit(**NO_WRAPPERS, **_USERS_OPTIONS)(attempt)

    def call(ring: Any) -> None:
        try:
            jitted_attempt(ring)
        except Exception:
            state_of(ring).rule_failed = 1

    call.__qualname__ = f"call.{jitter.label}"
    try:
        place.compile((RING, *[types.float64] * count))
        compiled: Any = numba.cfunc(types.none(RING), **_USERS_OPTIONS)(call)
    except Exception as error:  # numba raises many kinds besides its own
        raise diagnosis.explain(list(jitter.jitted), str(error)) from None
    if any(v.name.startswith(RuntimeLinker.PREFIX) for v in compiled._library._final_module.global_variables):
        raise diagnosis.recursion(rule.place, None)
    return compiled


class _Jitter:
    """Jits a copy of a function, in which the plain functions and rules that it names are jitted too."""

    def __init__(self, label: str, options: dict[str, Any]) -> None:
        """`label` goes into the symbols, since one process may load rules that others compiled."""
        self.label, self._options = label, options
        self.jitted: dict[FunctionType, Any] = {}
        self._callers: list[FunctionType] = []

    def jit(self, function: Any) -> Any:
        if function not in self.jitted:
            diagnosis.refuse_unseeded_randomness(function)
            self.jitted[function] = None
            self._callers.append(function)
            self.jitted[function] = numba.njit(**NO_WRAPPERS, **self._options)(self._copy(function))
            self._callers.pop()
        return self.jitted[function]

    def _copy(self, function: FunctionType) -> FunctionType:
        code, enclosed = function.__code__, enclosed_by(function)
        names = {name: self._reached(name, value) for name, value in globals_of(function).items()}
        cells = tuple(
            CellType(self._reached(name, enclosed[name])) if name in enclosed else CellType()
            for name in code.co_freevars
        )
        # To run object mode, numba imports the function's module by name. A user's function may have no
        # importable module, so it is given one.
        home = ModuleType(f"_optistudy_jit_{self.label}_{len(sys.modules)}")
        vars(home).update(globals_of(function))
        sys.modules[home.__name__] = home
        names |= {"__name__": home.__name__, "__builtins__": builtins}
        return FunctionType(code, names, function.__name__, function.__defaults__, cells)

    def _reached(self, name: str, value: Any, modules: tuple[ModuleType, ...] = ()) -> Any:
        """Return what the function being copied should see in place of `value`: for a helper, its jitted
        copy.
        """
        caller = self._callers[-1]
        if isinstance(value, ModuleType) and is_users(file_of(value) or "<>") and value not in modules:
            stand_in = ModuleType(value.__name__)
            steps = instructions(caller.__code__)
            for key in sorted({s.argval for s in steps if s.opname in _LOOK_UPS} & vars(value).keys()):
                setattr(stand_in, key, self._reached(key, vars(value)[key], (*modules, value)))
            return stand_in
        if isinstance(value, type) and hasattr(value, "class_type"):  # under @jitclass
            for method in value.class_type.jit_methods.values():
                make_stoppable(method)
        helper: Any = value.place if isinstance(value, Rule) else value
        helper = helper.py_func if is_jitted(helper) else helper
        if not _is_helper(helper, caller):
            return value
        if helper in self._callers:
            if modules:
                return value  # It may only share its name with some attribute; if not, numba refuses it.
            raise diagnosis.recursion(caller, name)
        return self.jit(helper)


def _is_helper(candidate: object, caller: FunctionType) -> bool:
    """Functions from libraries are left to numba, which has its own versions of those that it supports."""
    if not isinstance(candidate, FunctionType):
        return False
    module = str(candidate.__module__)
    is_beside = module in (caller.__module__, "__main__") or module.startswith("optistudy.")
    return is_beside or is_users(candidate.__code__.co_filename)

"""A digest of what a function does: its code, and every value and function of the user's that it reaches.

It is the same in any process with this Python, wherever the function was written. A pickle is not: it holds
line numbers, the names of a notebook's cells, and sets in the order of their hashes.
"""

import bisect
import copyreg
import dis
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

from optistudy.user_code.imports import ANY, BY_NAME
from optistudy.user_code.ownership import file_of, is_compiled, is_users

CACHED_FUNCTION = type(functools.cache(print))
_ATOMS = (type(None), bool, int, float, complex, str, bytes)
_PADDING = ("NOP", "PUSH_NULL", "EXTENDED_ARG")
_BOOKKEEPING = {
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__", "__warningregistry__"),
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__"),
}


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of `code`, and those of the functions and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The global variables that a function's code names."""
    steps = instructions(function.__code__)
    names = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def enclosed_by(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def is_jitted(target: object) -> bool:
    return type(target).__module__.startswith("numba.") and hasattr(target, "py_func")


def library_method(target: Any) -> tuple[str, str] | None:
    """The module and name of a function that is really a method of a library's hidden object.

    A copy of `random.gauss` would have a generator of its own, which `random.seed` does not reach.
    """
    if not (inspect.isroutine(target) and hasattr(target, "__self__")):
        return None
    module, method = type(target.__self__).__module__, getattr(target, "__name__", "")
    for name in (module, "random"):
        is_library = not is_users(file_of(sys.modules.get(name)) or "<>") and name != "__main__"
        if is_library and getattr(sys.modules.get(name), method, None) is target:
            return name, method
    return None


class Fingerprint:
    def __init__(self, target: object) -> None:
        self.modules: set[str] = set()
        """The user's importable modules that it reaches into."""
        self.imports: set[str] = set()
        """What its functions import as they run."""
        self.variables: dict[str, Any] = {}
        """The global and enclosed values that its functions use."""
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._is_own = functools.cache(self._owns)
        self.digest = self._of(target).hex()

    def _of(self, target: Any) -> bytes:
        if type(target) in _ATOMS:
            text = (
                target if type(target) is bytes else (hex if type(target) is int else ascii)(target).encode()
            )
            return hashlib.sha256(type(target).__name__.encode() + text).digest()
        if id(target) not in self._seen:
            # Keeping the object keeps its id from being used again.
            self._seen[id(target)] = target, b"cycle"
            digest = hashlib.sha256(type(target).__name__.encode())
            for part in self._parts(target):
                digest.update(self._of(part))
            self._seen[id(target)] = target, digest.digest()
        return self._seen[id(target)][1]

    def _owns(self, name: str) -> bool:
        """Whether what a module defines counts by its content. A library's counts by name."""
        if name == "__main__" or name not in sys.modules:
            return True
        file = file_of(sys.modules[name])
        if file is None:
            return getattr(sys.modules[name], "__spec__", None) is None
        if is_own := is_users(file) and not is_compiled(name):
            self.modules.add(name)
        elif is_users(file):
            self.imports.add(name)
        return is_own

    def _parts(self, target: Any) -> Any:
        """The objects whose digests, in order, make up the digest of `target`."""
        if type(target) in (list, tuple):
            return target
        if type(target) in (dict, MappingProxyType):
            return [part for item in target.items() for part in item]
        if isinstance(target, set | frozenset):
            return sorted(map(self._of, target))
        if isinstance(target, CodeType):
            takes_more = target.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
            shape = (target.co_argcount, target.co_kwonlyargcount, takes_more, target.co_varnames)
            return _steps(target), target.co_consts, target.co_freevars, shape
        if isinstance(target, ModuleType):
            return (target.__name__, _members(target) if self._is_own(target.__name__) else None)
        if isinstance(target, FunctionType):
            is_local = "<" in target.__qualname__  # A library's decorator may wrap the user's function.
            if self._is_own(target.__module__) or is_local:
                return self._function(target)
            return target.__module__, target.__qualname__
        if isinstance(target, type):
            if self._is_own(target.__module__):
                return target.__name__, target.__bases__, _members(target)
            return target.__module__, target.__qualname__
        if is_jitted(target):
            self._is_own(target.py_func.__module__)
            return *self._function(target.py_func), getattr(target, "targetoptions", None)
        if isinstance(target, staticmethod | classmethod | CACHED_FUNCTION):
            return [target.__wrapped__]
        if isinstance(target, functools.cached_property):
            return [target.func]
        if isinstance(target, property):
            return target.fget, target.fset
        return library_method(target) or _state(target)

    def _function(self, function: FunctionType) -> list[Any]:
        variables = enclosed_by(function)
        file = function.__code__.co_filename
        if is_users(file) or file.startswith("<") or self._is_own(function.__globals__.get("__name__")):
            variables |= globals_of(function)
            self._note_imports(function)
        self.variables |= variables
        # A library's constants are compiled into a rule, and a script may have set them.
        modules = [value for value in variables.values() if isinstance(value, ModuleType)]
        names = [step.argval for step in instructions(function.__code__) if step.opname.endswith("_ATTR")]
        attributes = (vars(module).get(name) for module in modules for name in names)
        constants = [value for value in attributes if _is_constant(value)]
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, variables, constants, vars(function)]

    def _note_imports(self, function: FunctionType) -> None:
        module = ""
        for step in instructions(function.__code__):
            if step.opname == "IMPORT_NAME":
                self.imports.add(module := step.argval)
            elif step.opname == "IMPORT_FROM":
                self.imports.add(f"{module}.{step.argval}")
            elif step.opname.startswith("LOAD") and isinstance(step.argval, str) and step.argval in BY_NAME:
                self.imports.add(ANY)


def _steps(code: CodeType) -> str:
    """The bytecode as text, without what depends on line breaks or on the imports in the same cell."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _PADDING]
    position = functools.partial(bisect.bisect_left, [step.offset for step in steps])

    def argument(step: dis.Instruction) -> object:
        if step.opcode in dis.hasjrel:
            return position(step.argval)
        return step.argval if step.opcode in dis.hasname else step.arg

    entries = vars(dis.Bytecode(code))["exception_entries"]
    handlers = [(position(entry.start), position(entry.end), position(entry.target)) for entry in entries]
    return repr(([(step.opname.replace("_METHOD", "_ATTR"), argument(step)) for step in steps], handlers))


def _is_constant(value: object) -> bool:
    return isinstance(value, int | float) or type(value).__name__ == "ndarray" or is_jitted(value)


def _members(owner: object) -> dict[str, Any]:
    return {name: value for name, value in sorted(vars(owner).items()) if name not in _BOOKKEEPING}


def _state(target: Any) -> list[Any]:
    """What pickle would keep of an object."""
    try:
        reduce: Any = copyreg.dispatch_table.get(type(target))
        reduced = reduce(target) if reduce else target.__reduce_ex__(4)
    except Exception:
        return [type(target)]  # It cannot travel by itself either, and `pack` says so if it must.
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]

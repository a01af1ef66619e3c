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
    """With those of the functions and comprehensions within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def globals_of(function: FunctionType) -> dict[str, Any]:
    """Those that its code names."""
    steps = instructions(function.__code__)
    names = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    return {name: function.__globals__[name] for name in names if name in function.__globals__}


def enclosed_by(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            values[name] = cell.cell_contents
    return values


def is_jitted(thing: object) -> bool:
    return type(thing).__module__.startswith("numba.") and hasattr(thing, "py_func")


def library_method(thing: Any) -> tuple[str, str] | None:
    """The module and name of a function that is really a method of a library's hidden object.

    A copy of `random.gauss` would have a generator of its own, which `random.seed` does not reach.
    """
    if not (inspect.isroutine(thing) and hasattr(thing, "__self__")):
        return None
    module, method = type(thing.__self__).__module__, getattr(thing, "__name__", "")
    for name in (module, "random"):
        is_library = not is_users(file_of(sys.modules.get(name)) or "<>") and name != "__main__"
        if is_library and getattr(sys.modules.get(name), method, None) is thing:
            return name, method
    return None


class Fingerprint:
    def __init__(self, thing: object) -> None:
        self.modules: set[str] = set()
        """The user's importable modules that it reaches into."""
        self.imports: set[str] = set()
        """What its functions import as they run."""
        self.variables: dict[str, Any] = {}
        """The global and enclosed values that its functions use."""
        self._seen: dict[int, tuple[object, bytes]] = {}
        self._is_own = functools.cache(self._owns)
        self.digest = self._of(thing).hex()

    def _of(self, thing: Any) -> bytes:
        if type(thing) in _ATOMS:
            text = thing if type(thing) is bytes else (hex if type(thing) is int else ascii)(thing).encode()
            return hashlib.sha256(type(thing).__name__.encode() + text).digest()
        if id(thing) not in self._seen:
            # Keeping the object keeps its id from being used again.
            self._seen[id(thing)] = thing, b"cycle"
            digest = hashlib.sha256(type(thing).__name__.encode())
            for part in self._parts(thing):
                digest.update(self._of(part))
            self._seen[id(thing)] = thing, digest.digest()
        return self._seen[id(thing)][1]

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

    def _parts(self, thing: Any) -> Any:
        if type(thing) in (list, tuple):
            return thing
        if type(thing) in (dict, MappingProxyType):
            return [part for item in thing.items() for part in item]
        if isinstance(thing, set | frozenset):
            return sorted(map(self._of, thing))
        if isinstance(thing, CodeType):
            takes_more = thing.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS)
            shape = (thing.co_argcount, thing.co_kwonlyargcount, takes_more, thing.co_varnames)
            return _steps(thing), thing.co_consts, thing.co_freevars, shape
        if isinstance(thing, ModuleType):
            return (thing.__name__, _members(thing) if self._is_own(thing.__name__) else None)
        if isinstance(thing, FunctionType):
            is_local = "<" in thing.__qualname__  # A library's decorator may wrap the user's function.
            if self._is_own(thing.__module__) or is_local:
                return self._function(thing)
            return thing.__module__, thing.__qualname__
        if isinstance(thing, type):
            if self._is_own(thing.__module__):
                return thing.__name__, thing.__bases__, _members(thing)
            return thing.__module__, thing.__qualname__
        if is_jitted(thing):
            self._is_own(thing.py_func.__module__)
            return *self._function(thing.py_func), getattr(thing, "targetoptions", None)
        if isinstance(thing, staticmethod | classmethod | CACHED_FUNCTION):
            return [thing.__wrapped__]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, property):
            return thing.fget, thing.fset
        return library_method(thing) or _state(thing)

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
    """Its bytecode, less what depends on line breaks, or on the imports in the same cell."""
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


def _state(thing: Any) -> list[Any]:
    """What pickle would keep of an object."""
    try:
        reduce: Any = copyreg.dispatch_table.get(type(thing))
        reduced = reduce(thing) if reduce else thing.__reduce_ex__(4)
    except Exception:
        return [type(thing)]  # It cannot travel by itself either, and `pack` says so if it must.
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]

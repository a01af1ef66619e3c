"""A function that is passed directly, from a script or a notebook, in place of a file's name."""

import functools
import io
import marshal
import pickle
import pkgutil
import sys
from contextlib import ExitStack
from dataclasses import dataclass
from types import CodeType
from typing import Any, Self

from optistudy.errors import InputError
from optistudy.user_code.fingerprint import CACHED_FUNCTION, Fingerprint, library_method
from optistudy.user_code.ownership import describe, file_of, is_users

PREFIX = "function:"
"""Stands before such a function's name, where a file's name would."""


@dataclass(frozen=True)
class PassedFunction:
    """The function and all that it uses, as they were when it was passed. Only `digest` is stored."""

    digest: str
    packed: bytes
    imports: tuple[str, ...]
    """Modules that it imports as it runs, which are not in `packed`."""

    @classmethod
    def of(cls, function: Any) -> Self:
        try:
            fingerprint = Fingerprint(function)
        except RecursionError:
            raise InputError(f"{name_of(function)} uses a value that is nested too deeply") from None
        try:
            packed = pack(function)
        except Exception as error:
            culprits = [name for name, value in fingerprint.variables.items() if not _can_pack(value)]
            culprit = f"the variable {culprits[0]}" if culprits else "something"
            raise InputError(
                f"{name_of(function)} uses {culprit} that cannot be copied ({describe(error, None)}). "
                'Create it inside the function, or put the function in a file and write "file.py:name".'
            ) from error
        return cls(fingerprint.digest, packed, tuple(sorted(fingerprint.imports)))

    def copy(self) -> Any:
        """Every backend runs a copy, so that all give the same, and the user's variables stay as they are."""
        try:
            return pickle.loads(self.packed)
        except Exception as error:
            raise InputError(f"copying the function raised {describe(error, None)}") from error


def name_of(function: Any) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    function = getattr(function, "place", function)  # a rule
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def is_copy(definition: Any) -> bool:
    """Whether a function or class of the user's is not the one that its name leads to."""
    named = module = sys.modules.get(definition.__module__)
    if module is not None and definition.__module__ != "__main__" and not is_users(file_of(module) or "<>"):
        return False
    for name in definition.__qualname__.split("."):
        named = getattr(named, name, None)
    return named is not definition


def pack(value: object, same_classes: bool = False) -> bytes:
    """A pickle that holds the user's own code and variables, and not just their names."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, CACHED_FUNCTION) and part.__module__ in ("__main__", *modules):
                return _cached, (part.__wrapped__, part.cache_parameters())
            if isinstance(part, functools.cached_property):
                return functools.cached_property, (part.func,), {"attrname": part.attrname}
            if isinstance(part, CodeType):  # cloudpickle would drop the file's name, which messages need.
                return marshal.loads, (marshal.dumps(part),)
            if names := library_method(part):
                return pkgutil.resolve_name, (":".join(names),)
            reduced = super().reducer_override(part)
            if isinstance(part, type) and reduced is not NotImplemented and not same_classes:
                return _untracked(reduced)
            return reduced

    modules = Fingerprint(value).modules - cloudpickle.list_registry_pickle_by_value()
    packed = io.BytesIO()
    with ExitStack() as stack:
        for module in {sys.modules[name] for name in modules}:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        Pickler(packed).dump(value)
    return packed.getvalue()


def _untracked(reduced: tuple[Any, ...]) -> tuple[Any, ...]:
    """By its tracking id, cloudpickle would find the user's own class, and write the copy over it."""
    make, arguments, *rest = reduced
    if make.__name__.startswith("_make_skeleton"):
        arguments = (*arguments[:-2], None, arguments[-1])
    return make, arguments, *rest


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _can_pack(value: object) -> bool:
    try:
        pack(value)
    except Exception:
        return False
    return True

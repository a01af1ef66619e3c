"""Machine code on demand: compiled once per machine, kept on disk, and loaded by every later process.

numba's own cache watches only the file that defines a function, and has no lock. Here an entry's name is a
digest of all that shapes the code, so a stale one is never found, and one process compiles while others wait.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from optistudy.filament.declarations import Rule
from optistudy.filament.state import State
from optistudy.filament.strategies import BUILT_IN

_Code = dict[str, tuple[str, Any]]
"""By function: its symbol, and its library as numba serialises it."""

_loaded: dict[str, dict[str, int]] = {}
_libraries: list[Any] = []  # the addresses are valid only while these live
_thread_lock = threading.Lock()


@functools.cache
def engine() -> Callable[[State], int]:
    """`kernel.run.advance`. It releases the GIL."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(State))(_core()["engine"])


def rule_address(rule: Rule, sources: Mapping[str, str]) -> int:
    """Of the compiled rule. `sources` maps the name of a user's file to its text."""
    if rule.name in BUILT_IN:
        return _core()[rule.name]

    def compile_rule() -> dict[str, Any]:
        from optistudy.filament.kernel import build

        return {"rule": build.users_rule(rule)}

    _start_runtime()
    source = sources[rule.name.rpartition(":")[0]]
    return _addresses(f"{rule.name}\n{source}", f"the rule {rule.name}", compile_rule)["rule"]


def _core() -> dict[str, int]:
    def compile_core() -> dict[str, Any]:
        from optistudy.filament.kernel import build

        rules = {name: build.built_in_rule(rule) for name, rule in BUILT_IN.items()}
        return {"engine": build.engine(), **rules}

    return _addresses("core", "the simulator (once on this machine; about 15 s)", compile_core)


def entry_name(key: str) -> str:
    return hashlib.sha256(_fingerprint() + key.encode()).hexdigest()[:32]


def _addresses(key: str, title: str, compile_all: Callable[[], dict[str, Any]]) -> dict[str, int]:
    with _thread_lock:
        if key not in _loaded:
            _loaded[key] = _load_or_compile(entry_name(key), title, compile_all)
        return _loaded[key]


def _load_or_compile(name: str, title: str, compile_all: Callable[[], dict[str, Any]]) -> dict[str, int]:
    folder = cache_folder()
    if code := _read(folder, name):
        return _link(code)
    with _exclusive(folder, name):
        if code := _read(folder, name):  # another process compiled it while we waited
            return _link(code)
        print(f"Compiling {title}...", file=sys.stderr, flush=True)
        functions = compile_all()
        code = {k: (f.native_name, f._library.serialize_using_object_code()) for k, f in functions.items()}
        _write(folder, name, code)
    _libraries.extend(functions.values())
    return {key: function.address for key, function in functions.items()}


def _context() -> Any:
    from numba.core.registry import cpu_target

    return cpu_target.target_context


@functools.cache
def _start_runtime() -> None:
    """A user's rule may allocate arrays. The built-in code does not, and starts sooner without this."""
    from numba.core.runtime import rtsys

    rtsys.initialize(_context())


@functools.cache
def _fingerprint() -> bytes:
    """Every source file of the model, the compiler and its settings, and the CPU."""
    import llvmlite
    import numba
    import numpy

    versions = (sys.version, numba.__version__, llvmlite.__version__, numpy.__version__)
    target = _context().codegen().magic_tuple()
    digest = hashlib.sha256(repr((versions, target, os.environ.get("NUMBA_OPT"))).encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def _link(code: _Code) -> dict[str, int]:
    from numba.core.compiler_lock import global_compiler_lock

    addresses = {}
    with global_compiler_lock:
        for key, (symbol, serialised) in code.items():
            library = _context().codegen().unserialize_library(serialised)
            _libraries.append(library)
            addresses[key] = library.get_pointer_to_function(symbol)
    return addresses


def cache_folder() -> Path | None:
    """The first of the usual places that we can write to. Never the install, which may be read-only."""
    for folder in _candidates():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            # Whoever can write here can run code as us, and the temporary folder is open to all.
            is_ours = not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()
            if is_ours and os.access(folder, os.W_OK):
                return folder
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("OPTISTUDY_CACHE_DIR"):
        yield Path(chosen).resolve()
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if parent := os.environ.get(variable):
            yield Path(parent, "optistudy")
    with contextlib.suppress(RuntimeError):  # no home
        yield Path.home() / ".cache" / "optistudy"
    with contextlib.suppress(OSError):
        yield Path(tempfile.gettempdir(), f"optistudy-cache-{os.getuid() if hasattr(os, 'getuid') else 0}")


@contextlib.contextmanager
def _exclusive(folder: Path | None, name: str) -> Iterator[None]:
    """The lock dies with its process. Where locks do not work, racing wastes time but harms nothing."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        if folder is not None:
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(FileLock(folder / f"{name}.lock"))
        yield


def _read(folder: Path | None, name: str) -> _Code | None:
    """None if the entry is missing or damaged: damaged machine code would crash the process."""
    if folder is None:
        return None
    try:
        content = (folder / f"{name}.kernel").read_bytes()
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None


def _write(folder: Path | None, name: str, code: _Code) -> None:
    """A full disk costs the next process a compile, and no more."""
    if folder is None:
        return
    payload, draft = pickle.dumps(code), folder / f"{name}.{os.getpid()}.draft"
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(folder / f"{name}.kernel")
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()

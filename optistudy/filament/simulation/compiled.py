"""Machine code on demand: compiled once per machine, kept on disk, and loaded by every later process.

numba's own cache watches only the file that defines a function, and has no lock. Here an entry's name is a
digest of all that shapes the code, so a stale one is never found, and one process compiles while others wait.
"""

import contextlib
import ctypes
import functools
import hashlib
import importlib
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from optistudy import interruptions
from optistudy.filament.declarations import Rule
from optistudy.filament.kernel import watch
from optistudy.filament.kernel.state import State
from optistudy.filament.strategies import BUILT_IN
from optistudy.files import why_no_locks
from optistudy.garbage import without_garbage_collection

_Code = dict[str, tuple[str, Any]]
"""By function: its symbol, and its library as numba serialises it."""


class _Entry(NamedTuple):
    """One file in the cache of machine code."""

    code: _Code
    """Empty if it would work only in the process that compiled it."""
    symbols: tuple[str, ...]
    """The external symbols that the code needs."""

    def can_link(self) -> bool:
        """LLVM aborts the process on a symbol that it cannot find."""
        from llvmlite.binding import address_of_symbol

        if not all(map(address_of_symbol, self.symbols)):
            _context().refresh()  # Parts of numba publish theirs when they are first used.
        return bool(self.code) and all(map(address_of_symbol, self.symbols))


class _Unit(NamedTuple):
    """The functions that are compiled together, into one entry."""

    key: str
    title: str
    compile: Callable[[Any], dict[str, Any]]
    """It is given the module `kernel.build`, which is slow to import."""


class _Busy(Exception):
    """Another process is compiling the unit."""


_SIMULATOR = "the simulator (once on this machine; about 10 s)"
_LOOP = _Unit("loop", _SIMULATOR, lambda build: {"loop": build.main_loop()})
_loaded: dict[str, dict[str, int]] = {}
_libraries: list[Any] = []  # the addresses are valid only while these live
_thread_lock = threading.Lock()


def prepare(parts: Iterable[str], rules: Iterable[Rule]) -> None:
    """Compiles or loads the main loop, these of `PARTS`, and these rules.

    Processes that do so at once share the work: each first takes what no other has begun.
    """
    units = [_LOOP, *map(_part, parts), *map(_rule, rules)]
    units.sort(key=lambda unit: unit.title == _SIMULATOR)  # A user's rule may not compile, so it is first.
    for waits in (False, True):
        for unit in units:
            _load(unit, waits)


@functools.cache
def engine() -> Callable[[State], int]:
    """`kernel.run.advance`. It releases the GIL."""
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(State))(_addresses(_LOOP)["loop"])


def part_addresses(name: str) -> dict[str, int]:
    """The addresses of the functions of one of `PARTS`, by the fields of the state that are to hold them."""
    return _addresses(_part(name))


def rule_address(rule: Rule) -> int:
    """The address of the rule's machine code, which is compiled or loaded if necessary."""
    return _addresses(_rule(rule))["rule"]


def _part(name: str) -> _Unit:
    return _Unit(f"part {name}", _SIMULATOR, lambda build: build.part(name))


def _rule(rule: Rule) -> _Unit:
    if rule.name in BUILT_IN:
        return _Unit(f"rule {rule.name}", _SIMULATOR, lambda build: {"rule": build.built_in_rule(rule)})
    _start_runtime()
    return _Unit(rule.digest, f"the rule {rule.name}", lambda build: {"rule": build.users_rule(rule)})


def entry_name(key: str) -> str:
    return hashlib.sha256(_fingerprint() + key.encode()).hexdigest()[:32]


def _addresses(unit: _Unit) -> dict[str, int]:
    _load(unit, waits=True)
    return _loaded[unit.key]


def _load(unit: _Unit, waits: bool) -> None:
    """Unless it `waits`, a unit that another process is compiling stays unloaded."""
    with _thread_lock:
        if unit.key not in _loaded:
            with interruptions.held() as hold, contextlib.suppress(_Busy):
                _loaded[unit.key] = _load_or_compile(unit, hold, waits)


def _load_or_compile(unit: _Unit, hold: interruptions.Hold, waits: bool) -> dict[str, int]:
    folder, name = cache_folder(), entry_name(unit.key)
    if (entry := _read(folder, name)) is None:
        if unit.title == _SIMULATOR:
            _announce_simulator()
        with _exclusive(folder, name, hold, waits):
            if (entry := _read(folder, name)) is None:  # or another process compiled it while we waited
                functions = _compile(unit, hold)
                _write(folder, name, _entry(functions))
                return {key: function.address for key, function in functions.items()}
    if entry.can_link():
        return _link(entry.code)
    return {key: function.address for key, function in _compile(unit, hold).items()}


@functools.cache
def _announce_simulator() -> None:
    """Once for all its units, and even if it is the workers that compile them."""
    print(f"Compiling {_SIMULATOR}...", file=sys.stderr, flush=True)


def _compile(unit: _Unit, hold: interruptions.Hold) -> dict[str, Any]:
    from numba.core import event

    class BetweenPasses(event.Listener):
        """The only moments at which the compiler can be left safely."""

        def on_start(self, _: object) -> None:
            hold.release()

        def on_end(self, _: object) -> None:
            pass

    if unit.title != _SIMULATOR:
        print(f"Compiling {unit.title}...", file=sys.stderr, flush=True)
    with event.install_listener("numba:run_pass", BetweenPasses()), without_garbage_collection():
        functions = unit.compile(importlib.import_module("optistudy.filament.kernel.build"))
    _libraries.extend(functions.values())
    return functions


def _entry(functions: dict[str, Any]) -> _Entry:
    """An entry without code spares other processes the wait for a lock, since each must compile its own."""
    symbols: set[str] = set()
    for function in functions.values():
        module = function._library._get_module_for_linking()
        symbols |= {v.name for v in (*module.functions, *module.global_variables) if v.is_declaration}
        # Printing and object mode use Python objects of this process, and a large array is held by address.
        if function._library.has_dynamic_globals or "numba_gil_ensure" in _called_within(function):
            return _Entry({}, ())
    code = {key: (f.native_name, f._library.serialize_using_object_code()) for key, f in functions.items()}
    return _Entry(code, tuple(name for name in symbols if not name.startswith("llvm.")))


def _called_within(function: Any) -> set[str]:
    """The names of the functions that it calls. Its C wrapper is left out, since that always calls Python."""
    return {
        operand.name
        for part in function._library._final_module.functions
        if not part.name.startswith("cfunc.")
        for block in part.blocks
        for instruction in block.instructions
        if instruction.opcode == "call"
        for operand in instruction.operands
    }


def _context() -> Any:
    from numba.core.registry import cpu_target

    return cpu_target.target_context


@functools.cache
def _start_runtime() -> None:
    """A user's rule may allocate arrays. The built-in code does not, and starts sooner without this."""
    with interruptions.held():
        from numba.core.runtime import rtsys

        rtsys.initialize(_context())
        watch.publish_symbols()


@functools.cache
def _fingerprint() -> bytes:
    """Every source file of the model, the compiler and its settings, and the CPU."""
    import llvmlite
    import numba
    import numpy

    versions = (sys.version, numba.__version__, llvmlite.__version__, numpy.__version__)
    target = _context().codegen().magic_tuple()
    digest = hashlib.sha256(repr((versions, target, os.environ.get("NUMBA_OPT"))).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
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
def _exclusive(
    folder: Path | None, name: str, hold: interruptions.Hold, waits: bool = True
) -> Iterator[None]:
    """The lock dies with its process. Where locks do not work, racing wastes time but harms nothing."""
    from filelock import FileLock, Timeout

    if folder is not None and why_no_locks(folder):
        folder = None  # filelock would fall back to a lock that outlives a killed process.
    with contextlib.ExitStack() as stack:
        while folder is not None:
            try:
                stack.enter_context(FileLock(folder / f"{name}.lock", timeout=0.1 if waits else 0))
            except Timeout:
                if not waits:
                    raise _Busy from None
                hold.release()
                continue
            except (OSError, NotImplementedError):
                pass
            break
        yield


def _read(folder: Path | None, name: str) -> _Entry | None:
    """None if the entry is missing or damaged: damaged machine code would crash the process."""
    if folder is None:
        return None
    try:
        content = (folder / f"{name}.kernel").read_bytes()
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    return pickle.loads(payload) if hashlib.sha256(payload).digest() == checksum else None


def _write(folder: Path | None, name: str, entry: _Entry) -> None:
    """A full disk costs the next process a compile, and no more."""
    if folder is None:
        return
    payload, draft = pickle.dumps(entry), folder / f"{name}.{os.getpid()}.draft"
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(folder / f"{name}.kernel")
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()

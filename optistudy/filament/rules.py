"""Find a placement rule by name: a built-in one, or one in a user's file. A rule file imports from here."""

import hashlib
import linecache
import sys
import traceback
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from types import ModuleType

from optistudy.checks import nearest, within
from optistudy.errors import InputError
from optistudy.filament.declarations import Rule, rule
from optistudy.filament.parameters import METRICS, OVERRIDABLE_METRICS, PARAMETERS
from optistudy.filament.point import OVERRIDABLE
from optistudy.filament.ring import Ring
from optistudy.filament.strategies import BUILT_IN
from optistudy.parameter import Parameter, SearchRange, check_value
from optistudy.user_code.fingerprint import Fingerprint

__all__ = ["BUILT_IN", "Parameter", "Ring", "Rule", "SearchRange", "load_rule", "rule"]


def load_rule(strategy: str, sources: Mapping[str, str]) -> Rule:
    """The rule named "local" or "rules.py:name". `sources` maps a file's name to its text."""
    file = strategy.rpartition(":")[0]
    if not file:
        return _built_in(strategy)
    if file not in sources:
        raise InputError(f"strategy {strategy!r}: the file {file} was not found.")
    return _from_text(strategy, sources[file])


def _built_in(strategy: str) -> Rule:
    name = strategy.strip().lower().replace("_", "-").replace(" ", "-").replace("nomch", "no-mch")
    if name not in BUILT_IN:
        raise InputError(f'unknown strategy. {nearest(name, BUILT_IN)} Your own is named "rules.py:name".')
    return BUILT_IN[name]


@lru_cache(maxsize=64)
def _from_text(strategy: str, source: str) -> Rule:
    return run_file(strategy, source, strategy.rpartition(":")[0])


def run_file(strategy: str, source: str, path: str) -> Rule:
    """Run the text of the file at `path`, and return its rule."""
    file, _, name = strategy.rpartition(":")
    names = _execute(file, source.removeprefix("\ufeff"), path)
    declared = names.get(name)
    if not isinstance(declared, Rule):
        if callable(declared):
            raise InputError(f"{file}: {name} is not declared as a rule; put @rule(...) above it.")
        rules = [key for key, value in names.items() if isinstance(value, Rule)]
        offer = f"It has {', '.join(rules)}." if rules else "Declare one with @rule(...)."
        raise InputError(f"{file} has no rule named {name!r}. {offer}")
    return adopted(declared, strategy, source)


def adopted(declared: Rule, name: str, source: str = "") -> Rule:
    """A user's rule, checked, under the name that a study knows it by."""
    code = declared.place.__code__
    with within(f"{code.co_filename}, line {code.co_firstlineno}"):
        for parameter in declared.parameters.values():
            _check_declaration(parameter)
    # A built-in rule under a user's name keeps the step of a rule that declares nothing, and so its numbers.
    delays = None if declared in BUILT_IN.values() else declared.delays
    # The digest covers more than the rule's text, since a constant may come from another file, from data or
    # from the environment.
    return replace(declared, name=name, delays=delays, digest=Fingerprint((declared.place, source)).digest)


def _execute(file: str, source: str, path: str) -> dict[str, object]:
    """Run a rule file as a module of its own and return its names."""
    module = ModuleType(f"_optistudy_rules_{hashlib.sha256(source.encode()).hexdigest()[:16]}")
    module.__file__ = path
    # The file may not exist on this machine, and messages quote its lines.
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
        ]
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename == file:
            lines, cause = [error.lineno], error.msg
        raise InputError(f"{file}, line {lines[-1]}: {cause}" if lines else f"{file}: {cause}") from None
    return vars(module)


def _check_declaration(parameter: Parameter) -> None:
    name = parameter.name
    if name in ("strategy", *PARAMETERS, *METRICS) and name not in (*OVERRIDABLE, *OVERRIDABLE_METRICS):
        raise InputError(f"{name!r} already names a parameter or metric of the model; choose another name.")
    if parameter.kind == "choice":
        raise InputError(f'{name}: a rule\'s parameters are numbers; use kind "integer" for a choice.')
    if parameter.default is not None:
        check_value(parameter, parameter.default)
    if parameter.search is not None:
        check_value(parameter, parameter.search.low)
        check_value(parameter, parameter.search.high)

"""Tell a user in two lines why their rule cannot be compiled. numba's own report runs to pages."""

import dis
import inspect
import linecache
import os
import re
from types import CodeType, FunctionType, ModuleType
from typing import Any

from optistudy.checks import likely_meant
from optistudy.errors import InputError
from optistudy.filament.ring import Ring
from optistudy.user_code.fingerprint import enclosed_by, instructions
from optistudy.user_code.ownership import is_users

_MEMBERS = [name for name in vars(Ring) if not name.startswith("_")]


def explain(functions: list[FunctionType], report: str) -> InputError:
    """Condense numba's report to its cause and the user's line at fault. `functions` begins with the rule."""
    report = re.sub(r"\x1b\[[0-9;]*m", "", report)
    file, line = functions[0].__code__.co_filename, functions[0].__code__.co_firstlineno
    if culprit := re.search(r"name '(\w+)' is not defined|lowering Ring\.(\w+) =", report):
        # numba gives no line for these two.
        sought = ("LOAD_GLOBAL", culprit[1]) if culprit[1] else ("STORE_ATTR", culprit[2])
        places = (
            (function.__code__.co_filename, _line(step) or line)
            for function in functions
            for step in instructions(function.__code__)
            if (step.opname, step.argval) == sought
        )
        file, line = next(places, (file, line))
    else:
        # numba may give a path from the working directory.
        paths = (function.__code__.co_filename for function in functions[::-1])
        files = {os.path.basename(path): path for path in paths if is_users(path) or path == file}
        names = "|".join(map(re.escape, files))
        if location := re.search(rf'(?<![\w-])({names})(?:", line | \()(\d+)', report):
            file, line = files[location[1]], int(location[2])
    return _refusal(file, line, f"the rule does not compile: {_cause(report)}")


def _cause(report: str) -> str:
    if unknown := re.search(r"Unknown attribute '(\w+)' of type Ring", report):
        meant = likely_meant(unknown[1], _MEMBERS)
        offer = f"Did you mean {meant}?" if meant else f"It has {', '.join(_MEMBERS)}."
        return f"a ring has no {unknown[1]!r}. {offer}"
    if misused := re.search(r"BoundFunction\(.*?['.](\w+)'?\)? for Ring\)", report):
        arguments = list(inspect.signature(getattr(Ring, misused[1])).parameters)[1:]
        advice = ", where cell is a whole number: use // or int()" if "cell" in arguments else ""
        return f"the call is ring.{misused[1]}({', '.join(arguments)}){advice}."
    if re.search(r"Cannot resolve setattr: \(Ring\)|lowering Ring\.\w+ =", report):
        return "a ring cannot be assigned to; change it with convert, hold_stretch and remember."
    lines = (text.strip(" -") for text in report.splitlines())
    cause = next((text for text in lines if text and not text.startswith("Failed in")), "")
    if cause.startswith("No implementation") and (call := re.search(r">>> (.*)", report)):
        return f"numba cannot compute {call[1][:200]}."
    return cause[:250]


def recursion(caller: Any, callee: str | None) -> InputError:
    """The error for a recursive rule. Endless recursion would overflow the stack, which nothing can catch."""
    code = caller.__code__
    uses = (step for step in instructions(code) if step.opname.startswith("LOAD") and step.argval == callee)
    line = next(map(_line, uses), None) if callee else None
    cause = "a function of a rule cannot call itself, directly or through another: use a loop."
    return _refusal(code.co_filename, line or code.co_firstlineno, cause)


def refuse_unseeded_randomness(function: FunctionType) -> None:
    """numba would compile `np.random` and `random` silently, and no result could then be repeated."""
    if (
        line := _line_with_randomness(function.__code__, function.__globals__ | enclosed_by(function))
    ) is not None:
        raise _refusal(
            function.__code__.co_filename,
            line,
            "draw random numbers with ring.random() or ring.random_cell(); no others follow the seed.",
        )


def _line_with_randomness(code: CodeType, names: dict[str, object]) -> int | None:
    named = None
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType) and (line := _line_with_randomness(step.argval, names)):
            return line
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            named = names.get(step.argval)
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(named, ModuleType):
            named = getattr(named, step.argval, None)
        else:
            continue
        owner = getattr(named, "__self__", named)
        origin = owner.__name__ if isinstance(owner, ModuleType) else type(owner).__module__
        if origin == "random" or origin.startswith("numpy.random"):
            return _line(step) or code.co_firstlineno
    return None


def _line(step: dis.Instruction) -> int | None:
    return step.positions.lineno if step.positions else None


def _refusal(file: str, line: int, cause: str) -> InputError:
    return InputError(f"{file}, line {line}: {cause}\n    {linecache.getline(file, line).strip()}")

"""The conditions of a filament study: which keys each strategy takes, and what is left to search."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.filament.parameters import PARAMETERS, Parameter, check_point, check_value, warnings
from optistudy.filament.rules import BUILT_IN, Rule, load_rule
from optistudy.own_model.code import read_source
from optistudy.search.problem import Dimension
from optistudy.study.definition import Condition, Series, condition_id
from optistudy.study.keys import nearest, refuse_misplaced, refuse_unknown, text, within
from optistudy.study.naming import values_text
from optistudy.study.ranges import combinations, dimension, sweep
from optistudy.units import quantity

DEFAULTS: dict[str, Any] = {name: parameter.default for name, parameter in PARAMETERS.items()}


def read_value(parameter: Parameter, given: object) -> Any:
    """A value as written, checked and in its base unit."""
    if parameter.kind == "choice":
        value: Any = given.strip().lower() if isinstance(given, str) else given
    else:
        value = quantity(given, parameter.kind)
    try:
        check_value(parameter, value)
    except InputError as error:
        # The caller names the key and the value as the user wrote it.
        raise InputError(str(error).replace(f"{parameter.name} = ", "", 1)) from None
    return value


class FilamentConditions:
    def __init__(self, folder: Path, search: Mapping[str, Any]) -> None:
        self._folder, self._search = folder, search
        self.sources: dict[str, str] = {}
        self.warnings: dict[str, None] = {}
        self._rules: dict[str, Rule] = dict(BUILT_IN)
        self._ranges: dict[Parameter, Dimension] = {}

    @property
    def _known(self) -> dict[str, Parameter]:
        return PARAMETERS | {
            name: own for rule in self._rules.values() for name, own in rule.parameters.items()
        }

    @property
    def units(self) -> dict[str, str]:
        return {name: parameter.unit for name, parameter in self._known.items()}

    def block(self, block: Mapping[str, Any], label: str | None) -> Iterator[Condition]:
        rules = self._block_rules(block)
        for rule in rules:
            parameters = PARAMETERS | rule.parameters
            sweeps = {"strategy": [rule.name]} | {
                name: sweep(name, given, *_readers(parameters[name]))
                for name, given in block.items()
                if name in parameters
            }
            dimensions = self._dimensions(rule, block)
            searched = [d.name for d in dimensions]
            own = tuple(
                dict.fromkeys(
                    ["strategy", *rule.parameters, *(name for name in self._search if name in PARAMETERS)]
                )
            )
            inherited = {
                name: p.default
                for name, p in rule.parameters.items()
                if name not in sweeps and name not in searched
            }
            for name in inherited:
                if inherited[name] is None:
                    raise InputError(f"{rule.name} needs {name}: give it a value, or a range under [search]")
            swept = tuple(name for name in own if len(sweeps.get(name, ())) > 1)
            units = {name: parameter.unit for name, parameter in parameters.items()}
            # Listing first refuses too many conditions before the slower checks begin.
            for values in list(combinations(sweeps)):
                values |= inherited
                self._check(values, dimensions)
                if label is not None:
                    name = label if len(rules) == 1 else f"{label}, {rule.name}"
                else:
                    fixed = values_text({key: values[key] for key in own[1:] if key in values}, units)
                    name = ", ".join(filter(None, [rule.name, fixed]))
                yield Condition(
                    condition_id(values, DEFAULTS, searched), values, dimensions, own, (Series(name, swept),)
                )

    def point(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """One point, with nothing swept or searched."""
        for name, given in keys.items():
            if isinstance(given, list | dict):
                raise InputError(f"{name} must be one value here; a study file can sweep it")
        (rule,) = self._block_rules(keys)
        for name, parameter in rule.parameters.items():
            if name not in keys and parameter.default is None:
                raise InputError(
                    f"{rule.name} needs a value for {name}; `optistudy run` searches for the best"
                )
        defaults = {name: parameter.default for name, parameter in rule.parameters.items()}
        return next(self.block(defaults | dict(keys), None)).values

    def check_search_keys(self) -> None:
        """Ranges that no condition uses must be right too. Call this last: users' rules add parameters."""
        with within("[search]"):
            refuse_misplaced(self._search)
            refuse_unknown(self._search, self._known)
        for name in self._search.keys() - {parameter.name for parameter in self._ranges}:
            self._range(self._known[name])

    def _block_rules(self, block: Mapping[str, Any]) -> list[Rule]:
        refuse_misplaced(block)
        names = (
            sweep("strategy", block["strategy"], self._strategy, self._strategy)
            if "strategy" in block
            else []
        )
        refuse_unknown(block, ["strategy", *self._known, "label"])
        if not names:
            raise InputError(
                f'strategy is missing: use {", ".join(BUILT_IN)}, or "rules.py:name" for your own'
            )
        rules = [self._rules[name] for name in names]
        for key in block:
            if (
                key != "strategy"
                and key not in PARAMETERS
                and not any(key in rule.parameters for rule in rules)
            ):
                users = [name for name, rule in self._rules.items() if key in rule.parameters]
                owner = f"belongs to {' and '.join(users)}, so " if users else "is not a parameter, so "
                raise InputError(
                    f"{key} {owner}{' or '.join(names)} would not use it: remove it, or change the strategy"
                )
        named = block.keys() | self._search.keys()
        if {"leakage", "leak_rate"} <= named:
            raise InputError("leakage and leak_rate set the same loss in two ways: give only one of them")
        return rules

    def _strategy(self, given: object) -> str:
        name = text("strategy", given).strip()
        file = name.rpartition(":")[0]
        if file and file not in self.sources:
            self.sources[file] = read_source(self._folder / file)
        if not file:
            name = name.lower().replace("_", "-").replace(" ", "-").replace("nomch", "no-mch")
            if name not in BUILT_IN:
                raise InputError(
                    f'unknown strategy. {nearest(name, BUILT_IN)} Your own is named "rules.py:name".'
                )
        rule = load_rule(name, self.sources)
        self._rules[rule.name] = rule
        return rule.name

    def _dimensions(self, rule: Rule, block: Mapping[str, Any]) -> tuple[Dimension, ...]:
        own = [p for name, p in rule.parameters.items() if p.search is not None or name in self._search]
        common = [p for name, p in PARAMETERS.items() if name in self._search]
        return tuple(self._range(parameter) for parameter in own + common if parameter.name not in block)

    def _range(self, parameter: Parameter) -> Dimension:
        if parameter not in self._ranges:
            name, usual = parameter.name, parameter.search
            default = None
            if usual is not None:
                default = Dimension(
                    name, usual.low, usual.high, usual.log, None, usual.tolerance, usual.relative_tolerance
                )
            with within("[search]"):
                if parameter.kind == "choice":
                    raise InputError(
                        f"{name} is no number, so it cannot be searched: list its values as conditions"
                    )
                found = dimension(name, self._search.get(name, {}), *_readers(parameter), default)
            step = found.step or (1 if parameter.kind == "integer" else None)
            self._ranges[parameter] = replace(found, step=step, limits=(parameter.low, parameter.high))
        return self._ranges[parameter]

    def _check(self, values: dict[str, Any], dimensions: tuple[Dimension, ...]) -> None:
        common = [d for d in dimensions if d.name in PARAMETERS]
        for corner in itertools.product(*((d.low, d.high) for d in common)):
            point = values | {d.name: end for d, end in zip(common, corner, strict=True)}
            check_point(point)
            self.warnings |= dict.fromkeys(warnings(point))


def _readers(parameter: Parameter) -> tuple[Any, Any]:
    return partial(read_value, parameter), partial(quantity, kind=parameter.kind)

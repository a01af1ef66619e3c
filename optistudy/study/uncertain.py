"""Reads [uncertain]. Every draw of every condition is checked here, before any work starts."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optistudy.checks import SETTINGS, Warn, likely_meant, shown, table, within
from optistudy.errors import InputError
from optistudy.model import Model
from optistudy.parameter import Parameter
from optistudy.scales import Scale, significant
from optistudy.study.definition import Condition, Study, canonical, condition_id, corners_of, digest
from optistudy.study.draws import Constant, Uncertain, sobol_positions
from optistudy.study.file import MOST_CONDITIONS, Spread, UncertainSettings

MOST_CONSTANTS = 30
_EXAMPLE = "{ low = 1, high = 2 } or { factor = 2 }"


def with_uncertain(study: Study, written: Mapping[str, Any], warn: Warn) -> Study:
    with within("[uncertain]"):
        uncertain = _read(study, written)
        for constant in uncertain.constants:
            study = _with_a_value(study, constant, warn)
        study = replace(study, uncertain=uncertain)
        _check_constants(study, uncertain, warn)
        _check_draws(study, uncertain, warn)
    if uncertain.optimize == "mean":
        study = replace(study, conditions=tuple(_averaged(study, c) for c in study.conditions))
    return study


def _read(study: Study, written: Mapping[str, Any]) -> Uncertain:
    # A table is a constant whatever its name, since a user's parameter may be called `draws`.
    settings = {
        name: value
        for name, value in written.items()
        if name in UncertainSettings.model_fields and not isinstance(value, dict)
    }
    options = UncertainSettings.read(settings)
    constants = tuple(
        _constant(study.model, name, written[name]) for name in sorted(written.keys() - settings)
    )
    if not constants:
        raise InputError(f"no constant is named: add a line with its name, then = {_EXAMPLE}")
    if len(constants) > MOST_CONSTANTS:
        raise InputError(f"there are {len(constants)} constants; the limit is {MOST_CONSTANTS}")
    if (count := len(study.conditions) * (options.draws + 1)) > MOST_CONDITIONS:
        raise InputError(
            f"{options.draws:,} draws of {len(study.conditions):,} conditions make {count:,} in all; "
            f"the limit is {MOST_CONDITIONS:,}"
        )
    seed = int(digest([study.seed, "draws"])[:8], 16)
    return Uncertain(constants, sobol_positions(options.draws, len(constants), seed), options.optimize)


def _constant(model: Model, name: str, written: object) -> Constant:
    if name in SETTINGS:
        raise InputError(f"{name} is a setting of the whole study: move it above the first [table]")
    if not isinstance(written, dict) and (meant := likely_meant(name, UncertainSettings.model_fields)):
        raise InputError(f"unknown key {name!r}. Did you mean {meant}?")
    parameter = model.parameter(name)
    with within(name):
        if parameter.kind == "choice":
            raise InputError("this is no number, so it cannot be drawn: list its values as conditions")
        spread = Spread.read(dict(table(written, _EXAMPLE)))
        whole, keys = spread.whole or parameter.kind == "integer", spread.given("low", "high", "factor")
        if keys.keys() == {"factor"}:
            return Constant(name, factor=_factor(spread), log=True, whole=whole)
        if keys.keys() != {"low", "high"}:
            raise InputError(f"give either low and high, or a factor, as in {_EXAMPLE}")
        low, high = (_end(model, parameter, end, keys[end]) for end in ("low", "high"))
        Scale(low, high, spread.log).check()
        if whole and (low % 1 or high % 1):
            raise InputError("a range of whole numbers needs whole ends")
        return Constant(name, low, high, log=spread.log, whole=whole)


def _end(model: Model, parameter: Parameter, key: str, written: object) -> float:
    with within(f"{key} = {shown(written)}"):
        if not _is_number(value := model.read(parameter, written)):
            raise InputError("expected a number")
    return value


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _factor(spread: Spread) -> float:
    factor = spread.factor
    if not _is_number(factor) or not 1 < factor <= 1e100:
        raise InputError(f"factor must be a number above 1, not {shown(factor)}; 2 is from half to twice")
    if spread.given("log") == {"log": False}:
        raise InputError("a factor is always drawn on a log scale: for an even one, give low and high")
    return factor


def _with_a_value(study: Study, constant: Constant, warn: Warn) -> Study:
    """Gives the study's own conditions the middle of a constant's range, if nothing else gives it a value."""
    name, model = constant.name, study.model
    if name in study.searched():
        raise InputError(
            f"{name} is searched, so it cannot be drawn too: give it a value in every block, "
            "or take it out of [uncertain]"
        )
    if name in model.defaults or name in study.parameters():
        return study
    meant = likely_meant(name, study.parameters())
    hint = f" Did you mean {meant}?" if meant else ""
    if any(name not in _parameters(model, condition, [name]) for condition in study.conditions):
        raise InputError(f"no condition uses {name}: remove it")
    if constant.factor is not None:
        raise InputError(f"{name} has a factor, but no condition gives it a value to multiply.{hint}")
    middle = constant.value(0.5)
    warn(
        f"no condition gives {name} a value, so where it is not drawn it is {middle:g}, "
        f"the middle of its range.{hint}"
    )

    def with_middle(condition: Condition) -> Condition:
        values = condition.values | {name: middle}
        key = condition_id(values, model, [d.name for d in condition.dimensions])
        return replace(condition, id=key, values=values)

    return replace(study, conditions=tuple(map(with_middle, study.conditions)))


def _parameters(model: Model, condition: Condition, drawn: list[str]) -> dict[str, Parameter]:
    """A condition's parameters. The drawn ones count as searched, so the model refuses any that conflict."""
    (variant,) = model.variants(condition.values, [*(d.name for d in condition.dimensions), *drawn])
    return variant.parameters


def _check_constants(study: Study, uncertain: Uncertain, warn: Warn) -> None:
    model = study.model
    own_values: dict[str, dict[str, Any]] = {name: {} for name in uncertain.names}
    left_out: set[str] = set()
    for condition in study.conditions:
        parameters, values_given = (
            _parameters(model, condition, uncertain.names),
            model.defaults | condition.values,
        )
        left_out |= (own_values.keys() & parameters) - values_given.keys()
        for name in own_values.keys() & values_given:
            own_values[name][repr(canonical(values_given[name]))] = values_given[name]
    for name in sorted(left_out):
        warn(f"{name} is drawn only in the conditions that give it a value, and some do not")
    for constant in uncertain.constants:
        name, values = constant.name, list(own_values[constant.name].values())
        if constant.factor is not None:
            for value in values:
                _check_factor(model, constant, value)
        elif len(values) > 1:
            first, second = (model.words.value(name, value) for value in values[:2])
            raise InputError(
                f"{name} differs between conditions ({first} and {second}), and a range would replace both: "
                "give it one value, or use a factor, which keeps each condition's own as the middle"
            )


def _check_factor(model: Model, constant: Constant, own: Any) -> None:
    name = constant.name
    if not _is_number(own) or own == 0:
        raise InputError(
            f"{name} is {model.words.value(name, own)} in a condition, which a factor cannot vary: "
            "give it a number other than 0 in every block, or use low and high"
        )
    for end in constant.ends(own):
        with within(f"{name}: a factor of {constant.factor:g} takes {own:g} to {end:g}"):
            end = significant(end)
            model.read(model.parameter(name), round(end) if constant.whole and abs(end) < 1e308 else end)


def _check_draws(study: Study, uncertain: Uncertain, warn: Warn) -> None:
    model, warnings = study.model, dict[str, None]()
    for condition in study.conditions:
        (variant,) = model.variants(condition.values, [d.name for d in condition.dimensions])
        corners = corners_of([d for d in condition.dimensions if d.name not in variant.own])
        at_own_values = {message for corner in corners for message in model.check(condition.values | corner)}
        for draw, values in enumerate(study.drawn_values(condition)):
            try:
                at_draw = [m for corner in corners for m in model.check(condition.values | values | corner)]
            except InputError as error:
                raise InputError(
                    f"draw {draw} of {condition.series[0].name} ({model.words.keys(values)}) is no valid "
                    f"point, so the ranges must be narrower. {error}"
                ) from None
            warnings |= dict.fromkeys(message for message in at_draw if message not in at_own_values)
    for message in warnings:
        warn(f"at some draws of [uncertain]: {message}")


def _averaged(study: Study, condition: Condition) -> Condition:
    """The condition as a mean over the draws. Its results depend on every draw, so its id does too."""
    values = study.drawn_values(condition)
    if not values[0]:
        return condition
    return replace(condition, id="c" + digest([condition.id, canonical(values)])[:12], averaged=True)

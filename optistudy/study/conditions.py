"""From a block to its conditions: every combination of its values, and what is left to search."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from optistudy.checks import refuse_misplaced, shown, within
from optistudy.errors import InputError
from optistudy.model import Model, Values, Variant
from optistudy.parameter import Parameter
from optistudy.search.problem import Dimension
from optistudy.study.definition import (
    ChoiceSet,
    Condition,
    OpenSweep,
    Series,
    Stage,
    canonical,
    condition_id,
    corners_of,
    digest,
)
from optistudy.study.open_sweeps import Lattice
from optistudy.study.ranges import Reader, choices, combinations, dimension, lattice, sweep


class Conditions:
    """Reads the blocks of one study. It gathers their warnings, sweeps without a grid and choices."""

    def __init__(self, model: Model, search: Mapping[str, Any]) -> None:
        self._model, self._search = model, search
        self._dimensions: dict[Parameter, Dimension] = {}
        self.warnings: dict[str, None] = {}
        self.open_sweeps: dict[OpenSweep, None] = {}
        self.choice_sets: dict[ChoiceSet, None] = {}
        self._choices: dict[str, list[Any]] = {}
        """By parameter, as they are written."""
        with within("[search]"):
            refuse_misplaced(search)
            for name, written in search.items():
                with within(name):
                    if listed := choices(written):
                        self._choices[name] = listed

    def preview(self, block: Values) -> None:
        """Call this on every block before reading any: a parameter that one rule declares is known in all."""
        refuse_misplaced(block)
        self._variants(block)

    def block(self, block: Values, label: str | None = None) -> Iterator[Condition]:
        variants = self._variants(block)
        by_variant = [
            (variant, f"{label}, {variant.name}" if label and len(variants) > 1 else label)
            for variant in variants
        ]
        is_variant_chosen = self._model.selector in self._choices.keys() - block.keys()
        conditions: list[Condition] = []
        for variant, name in by_variant:
            conditions += self._of_variant(variant, block, name, self._chosen(variant, block))
            if not is_variant_chosen:
                yield from conditions
                self._add_choice_sets([variant], block, conditions, name)
                conditions = []
        if is_variant_chosen:
            yield from conditions
            self._add_choice_sets(variants, block, conditions, label or f"any {self._model.selector}")

    def check_search(self) -> None:
        """Checks the ranges that no condition uses. Call this last, since variants add parameters."""
        for name in self._search.keys() - {parameter.name for parameter in self._dimensions}:
            with within("[search]"):
                parameter = self._model.parameter(name)
            if name not in self._choices:
                self._dimension(parameter)
            elif name != self._model.selector:
                self._read_choices(parameter)

    def _variants(self, block: Values) -> list[Variant]:
        """The model is shown each choice that the block leaves open as one of the block's own keys."""
        model, left_open = self._model, {n: c for n, c in self._choices.items() if n not in block}
        if model.selector and model.selector in left_open:
            block = {model.selector: left_open.pop(model.selector), **block}
            with within("[search]"):
                named = model.variants({model.selector: block[model.selector]}, ())
                if len(named) < len(block[model.selector]):
                    raise InputError("one of the choices is listed twice", key=model.selector)
        variants = model.variants(block, self._search)
        taken = {name: left_open[name] for v in variants for name in v.parameters if name in left_open}
        return model.variants({**block, **taken}, self._search) if taken else variants

    def _chosen(self, variant: Variant, block: Values) -> list[str]:
        """A parameter is chosen if it has choices, and the block gives it no value."""
        names = (self._model.selector, *variant.parameters)
        return [name for name in self._choices if name in names and name not in block]

    def _read_choices(self, parameter: Parameter) -> list[Any]:
        values: dict[str, Any] = {}
        for written in self._choices[parameter.name]:
            with within(f"[search]: {parameter.name}: the choice {shown(written)}"):
                value = self._model.read(parameter, written)
                if (key := digest(canonical(value))) in values:
                    raise InputError("it is listed twice")
                values[key] = value
        return list(values.values())

    def _add_choice_sets(
        self, variants: list[Variant], block: Values, conditions: list[Condition], label: str | None
    ) -> None:
        """Each combination of the block's own values makes one set of these conditions."""
        chosen = tuple(dict.fromkeys(name for variant in variants for name in self._chosen(variant, block)))
        if not chosen:
            return
        given = {name: values for v in variants for name, values in self._sweeps(v, block)[0].items()}
        given.pop(self._model.selector or "", None)
        # A variant may lack one of the block's parameters. Its condition then serves at each value of that.
        by_values: dict[tuple[str, ...], dict[str, list[Condition]]] = {}
        for condition in conditions:
            names = tuple(name for name in given if name in condition.values)
            key = digest([condition.values[name] for name in names])
            by_values.setdefault(names, {}).setdefault(key, []).append(condition)
        for values in combinations(given):
            members = [c for names, at in by_values.items() for c in at[digest([values[n] for n in names])]]
            own = tuple(name for name in members[0].own if name not in chosen)
            name = label or self._series_name(variants[0], members[0].values, own, members[0].series[0].swept)
            self.choice_sets[ChoiceSet(name, chosen, tuple(dict.fromkeys(c.id for c in members)))] = None

    def _of_variant(
        self, variant: Variant, block: Values, label: str | None, chosen: list[str]
    ) -> Iterator[Condition]:
        model, parameters = self._model, variant.parameters
        selector = (model.selector,) if model.selector else ()
        sweeps, lattices = self._sweeps(variant, block)
        sweeps |= {name: self._read_choices(parameters[name]) for name in chosen if name not in selector}
        dimensions = self._open_dimensions(variant, [*block, *chosen])
        searched = [dimension.name for dimension in dimensions]
        inherited = _own_defaults(variant, [*block, *chosen, *searched])
        own = tuple(dict.fromkeys([*variant.own, *(name for name in self._search if name in parameters)]))
        swept = tuple(name for name in own if len(sweeps.get(name, ())) > 1 and name not in chosen)
        corners = corners_of([d for d in dimensions if d.name not in variant.own])
        # Making the list refuses too many conditions before the slower checks begin.
        for values in list(combinations(sweeps)):
            values |= inherited
            for corner in corners:
                self.warnings |= dict.fromkeys(model.check(values | corner))
            choice = model.words.keys({name: values[name] for name in chosen if name not in selector})
            labelled = label and ", ".join(filter(None, [label, choice]))
            title = labelled or self._series_name(variant, values, (*selector, *own), (*swept, *chosen))
            series = Series(title, swept, is_choice=bool(chosen))
            key = condition_id(values, model, searched)
            for name in lattices:
                if values[name] == sweeps[name][0]:
                    self.open_sweeps[OpenSweep(name, lattices[name], key, series)] = None
            stage = Stage() if chosen else None
            yield Condition(key, values, dimensions, (*selector, *own), (series,), stage=stage)

    def _sweeps(self, variant: Variant, block: Values) -> tuple[dict[str, list[Any]], dict[str, Lattice]]:
        """The values that the block gives each parameter, and the lattice of each sweep without a grid."""
        selector = self._model.selector
        sweeps: dict[str, list[Any]] = {selector: [variant.name]} if selector else {}
        lattices = {}
        for name in (name for name in block if name in variant.parameters):
            parameter = variant.parameters[name]
            readers = self._readers(parameter)
            with within(name):
                if open_sweep := lattice(block[name], *readers, parameter.kind == "integer"):
                    lattices[name] = open_sweep
            sweeps[name] = sweep(name, open_sweep.first_wave() if open_sweep else block[name], *readers)
        return sweeps, lattices

    def _open_dimensions(self, variant: Variant, settled: list[str]) -> tuple[Dimension, ...]:
        """A parameter is searched if it has a range, and is neither given nor chosen."""
        return tuple(
            self._dimension(parameter)
            for name, parameter in variant.parameters.items()
            if name not in settled and (parameter.search is not None or name in self._search)
        )

    def _series_name(
        self, variant: Variant, values: Values, own: tuple[str, ...], swept: tuple[str, ...]
    ) -> str:
        """The name of a series without a label, such as "local, τ = 8 h"."""
        words = self._model.words
        named_values = words.telling({name: values[name] for name in own if name in values}, swept)
        return ", ".join(filter(None, [variant.name, words.keys(named_values, words.series_digits)]))

    def _dimension(self, parameter: Parameter) -> Dimension:
        if parameter not in self._dimensions:
            name, usual = parameter.name, parameter.search
            default = (
                None
                if usual is None
                else Dimension(
                    name, usual.low, usual.high, usual.log, None, usual.tolerance, usual.relative_tolerance
                )
            )
            with within("[search]"):
                if parameter.kind == "choice":
                    raise InputError(
                        f"{name} is no number, so it has no range: write {name} = {{ choices = [...] }}"
                    )
                searched = dimension(name, self._search.get(name, {}), *self._readers(parameter), default)
            step = searched.step or (1 if parameter.kind == "integer" else None)
            self._dimensions[parameter] = replace(searched, step=step, limits=(parameter.low, parameter.high))
        return self._dimensions[parameter]

    def _readers(self, parameter: Parameter) -> tuple[Reader, Reader]:
        return partial(self._model.read, parameter), partial(self._model.read_size, parameter)


def _own_defaults(variant: Variant, settled: list[str]) -> Values:
    """The defaults of those of the variant's own parameters that are neither given nor searched."""
    defaults = {name: variant.parameters[name].default for name in variant.own if name not in settled}
    for name, default in defaults.items():
        if default is None:
            raise InputError(f"{variant.name} needs {name}: give it a value, or a range under [search]")
    return defaults

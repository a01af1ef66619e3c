"""From a block to its conditions: every combination of its values, and what is left to search."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from optistudy.checks import refuse_misplaced, within
from optistudy.errors import InputError
from optistudy.model import Model, Variant
from optistudy.parameter import Parameter
from optistudy.search.problem import Dimension
from optistudy.study.definition import Condition, OpenSweep, Series, condition_id, corners_of
from optistudy.study.ranges import Reader, combinations, dimension, lattice, sweep


class Conditions:
    def __init__(self, model: Model, search: Mapping[str, Any]) -> None:
        self._model, self._search = model, search
        self._dimensions: dict[Parameter, Dimension] = {}
        self.warnings: dict[str, None] = {}
        self.open_sweeps: dict[OpenSweep, None] = {}
        with within("[search]"):
            refuse_misplaced(search)

    def preview(self, block: Mapping[str, Any]) -> None:
        """Name a block's variants, before any block is read. A user's name for a parameter holds in all."""
        refuse_misplaced(block)
        self._model.variants(block, self._search)

    def block(self, block: Mapping[str, Any], label: str | None = None) -> Iterator[Condition]:
        variants = self._model.variants(block, self._search)
        for variant in variants:
            name = f"{label}, {variant.name}" if label and len(variants) > 1 else label
            yield from self._of_variant(variant, block, name)

    def check_search(self) -> None:
        """Ranges that no condition uses must be right too. Call this last: variants add parameters."""
        for name in self._search.keys() - {parameter.name for parameter in self._dimensions}:
            with within("[search]"):
                parameter = self._model.parameter(name)
            self._dimension(parameter)

    def _of_variant(
        self, variant: Variant, block: Mapping[str, Any], label: str | None
    ) -> Iterator[Condition]:
        model, words, parameters = self._model, self._model.words, variant.parameters
        chosen = {model.selector: [variant.name]} if model.selector else {}
        sweeps, lattices = dict[str, list[Any]](chosen), {}
        for name in (name for name in block if name in parameters):
            readers = self._readers(parameters[name])
            with within(name):
                if found := lattice(block[name], *readers, parameters[name].kind == "integer"):
                    lattices[name] = found
            sweeps[name] = sweep(name, found.first_wave() if found else block[name], *readers)
        dimensions = tuple(
            self._dimension(parameter)
            for name, parameter in parameters.items()
            if name not in block and (parameter.search is not None or name in self._search)
        )
        searched = [d.name for d in dimensions]
        inherited = {
            name: parameters[name].default for name in variant.own if name not in [*block, *searched]
        }
        for name, default in inherited.items():
            if default is None:
                raise InputError(f"{variant.name} needs {name}: give it a value, or a range under [search]")
        own = tuple(dict.fromkeys([*variant.own, *(name for name in self._search if name in parameters)]))
        swept = tuple(name for name in own if len(sweeps.get(name, ())) > 1)
        corners = corners_of([d for d in dimensions if d.name not in variant.own])
        # Listing first refuses too many conditions before the slower checks begin.
        for values in list(combinations(sweeps)):
            values |= inherited
            for corner in corners:
                self.warnings |= dict.fromkeys(model.check(values | corner))
            telling = words.telling({key: values[key] for key in (*chosen, *own) if key in values}, swept)
            fixed = words.keys(telling, words.series_digits)
            series = Series(label or ", ".join(filter(None, [variant.name, fixed])), swept)
            key = condition_id(values, model, searched)
            for name in (name for name in lattices if values[name] == sweeps[name][0]):
                self.open_sweeps[OpenSweep(name, lattices[name], key, series)] = None
            yield Condition(key, values, dimensions, (*chosen, *own), (series,))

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
                        f"{name} is no number, so it cannot be searched: list its values as conditions"
                    )
                found = dimension(name, self._search.get(name, {}), *self._readers(parameter), default)
            step = found.step or (1 if parameter.kind == "integer" else None)
            self._dimensions[parameter] = replace(found, step=step, limits=(parameter.low, parameter.high))
        return self._dimensions[parameter]

    def _readers(self, parameter: Parameter) -> tuple[Reader, Reader]:
        return partial(self._model.read, parameter), partial(self._model.read_size, parameter)

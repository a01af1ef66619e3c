"""From a block to its conditions: every combination of its values, and what is left to search."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from optistudy.checks import refuse_misplaced, within
from optistudy.errors import InputError
from optistudy.model import Model, Values, Variant
from optistudy.parameter import Parameter
from optistudy.search.problem import Dimension
from optistudy.study.definition import Condition, OpenSweep, Series, condition_id, corners_of
from optistudy.study.open_sweeps import Lattice
from optistudy.study.ranges import Reader, combinations, dimension, lattice, sweep


class Conditions:
    """Reads the blocks of one study. It gathers their warnings and their sweeps without a grid."""

    def __init__(self, model: Model, search: Mapping[str, Any]) -> None:
        self._model, self._search = model, search
        self._dimensions: dict[Parameter, Dimension] = {}
        self.warnings: dict[str, None] = {}
        self.open_sweeps: dict[OpenSweep, None] = {}
        with within("[search]"):
            refuse_misplaced(search)

    def preview(self, block: Values) -> None:
        """Call this on every block before reading any: a parameter that one rule declares is known in all."""
        refuse_misplaced(block)
        self._model.variants(block, self._search)

    def block(self, block: Values, label: str | None = None) -> Iterator[Condition]:
        variants = self._model.variants(block, self._search)
        for variant in variants:
            name = f"{label}, {variant.name}" if label and len(variants) > 1 else label
            yield from self._of_variant(variant, block, name)

    def check_search(self) -> None:
        """Checks the ranges that no condition uses. Call this last, since variants add parameters."""
        for name in self._search.keys() - {parameter.name for parameter in self._dimensions}:
            with within("[search]"):
                parameter = self._model.parameter(name)
            self._dimension(parameter)

    def _of_variant(self, variant: Variant, block: Values, label: str | None) -> Iterator[Condition]:
        model, parameters = self._model, variant.parameters
        selector = (model.selector,) if model.selector else ()
        sweeps, lattices = self._sweeps(variant, block)
        dimensions = self._open_dimensions(variant, block)
        searched = [dimension.name for dimension in dimensions]
        inherited = _own_defaults(variant, [*block, *searched])
        own = tuple(dict.fromkeys([*variant.own, *(name for name in self._search if name in parameters)]))
        swept = tuple(name for name in own if len(sweeps.get(name, ())) > 1)
        corners = corners_of([d for d in dimensions if d.name not in variant.own])
        # Making the list refuses too many conditions before the slower checks begin.
        for values in list(combinations(sweeps)):
            values |= inherited
            for corner in corners:
                self.warnings |= dict.fromkeys(model.check(values | corner))
            series = Series(label or self._series_name(variant, values, (*selector, *own), swept), swept)
            key = condition_id(values, model, searched)
            for name in lattices:
                if values[name] == sweeps[name][0]:
                    self.open_sweeps[OpenSweep(name, lattices[name], key, series)] = None
            yield Condition(key, values, dimensions, (*selector, *own), (series,))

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

    def _open_dimensions(self, variant: Variant, block: Values) -> tuple[Dimension, ...]:
        """A parameter is searched if it has a range, and the block gives it no value."""
        return tuple(
            self._dimension(parameter)
            for name, parameter in variant.parameters.items()
            if name not in block and (parameter.search is not None or name in self._search)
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
                        f"{name} is no number, so it cannot be searched: list its values as conditions"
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

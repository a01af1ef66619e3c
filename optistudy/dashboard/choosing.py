"""Finds the plot that a caller of `figures` describes, by following the page's own choices."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from optistudy.checks import full_series_name, nearest
from optistudy.dashboard.blocks import Block, Choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, key_of
from optistudy.dashboard.drawing.plot import Plot
from optistudy.errors import InputError

_MOST_SCENES = 200
"""If the scene on which a view opens lacks the wanted plot, this many others are tried."""
_SERIES_CHOICES = ("a", "b", "series")
_HELD = "at."
"""Starts the name of a choice among one parameter's values."""


def name_of(catalog: Catalog, written: str) -> str:
    """The name of a parameter or a metric that the caller wrote as its name, or as its symbol on the page."""
    names = {name for entry in catalog.entries for name in entry.values} | set(quantities(catalog))
    return written if written in names else {catalog.words.symbol(n): n for n in names}.get(written, written)


def quantities(catalog: Catalog) -> list[str]:
    """The metrics and the searched parameters."""
    metrics = (name for entry in catalog.entries if entry.outcome for name in entry.outcome.metrics)
    return list(dict.fromkeys([*catalog.main, *metrics]))


def hold(catalog: Catalog, at: Mapping[str, Any]) -> dict[str, str]:
    """Leaves only the members that have these values in the catalog. Returns the choices that they make.

    So any parameter can be held, even one that the page would put along x or across the panels.
    """
    choices = {}
    for written, value in at.items():
        name = name_of(catalog, written)
        entries = {
            member.entry.key(name): member.entry for member in catalog.members if name in member.entry.values
        }
        if not entries:
            known = dict.fromkeys(name for member in catalog.members for name in member.entry.values)
            why = (
                "is searched, so it has no value to hold."
                if name in catalog.searched
                else "is no parameter here."
            )
            raise InputError(
                f"{written} {why} {'' if name in catalog.searched else nearest(name, known)}".strip()
            )
        key = choices[_HELD + name] = _key(catalog, name, value, entries)
        # A series that lacks another's own parameter, as random lacks tau, stays.
        kept = {key} if name in catalog.varying else {key, key_of(None)}
        catalog.members = [member for member in catalog.members if member.entry.key(name) in kept]
        catalog.lines = [member for member in catalog.lines if member.entry.key(name) in kept]
    return choices


def _key(catalog: Catalog, name: str, written: object, entries: Mapping[str, CatalogEntry]) -> str:
    """The key, among those of `entries`, for a value that the caller wrote.

    The page rounds values to 6 digits in its lists, and to 3 on its axes. Either rounding will do, provided
    that it fits only one of the study's values.
    """
    model, words, value = catalog.model, catalog.words, written
    if (known := model.known().get(name)) and name != model.selector:
        value = model.read(known, written)
    if key_of(value) in entries:
        return key_of(value)
    held = {key: entry.values[name] for key, entry in entries.items()}
    for digits in (6, 3):
        alike = [
            key for key, one in held.items() if words.value(name, one, digits) == words.value(name, value)
        ]
        if len(alike) == 1:
            return alike[0]
    raise InputError(
        _not_offered(name, words.value(name, value), [words.value(name, v) for v in held.values()])
    )


def with_full_names(catalog: Catalog, choices: Mapping[str, str]) -> dict[str, str]:
    """The choices, with the whole name of any series that the caller named in short."""
    whole = dict(choices)
    for name in choices.keys() & _SERIES_CHOICES:
        lines = [member.line for member in catalog.lines or catalog.members]
        if all(member.line != choices[name] for member in catalog.members):
            whole[name] = full_series_name(choices[name], lines, catalog.words.key_symbols)
    return whole


def find_plot(blocks: list[Block], name: str, wanted: Mapping[str, str]) -> Plot | None:
    """The plot of this name under the `wanted` choices, which must all be offered.

    A parameter that the caller left open has the value at which the page opens. If there is no such plot
    there, as when that condition failed, it has the first value that gives one.
    """
    refusals: list[str] = []
    for scene in itertools.islice(_scenes(blocks, wanted, refusals.append), _MOST_SCENES):
        shown = [block for block in scene if isinstance(block, Plot) and block.name == name]
        if shown:
            offered = {block.name for block in scene if isinstance(block, Choice)}
            if other := next(
                (key for key in wanted if key not in offered and not key.startswith(_HELD)), None
            ):
                raise InputError(f"{other} cannot be chosen for this figure")
            return shown[0]
    if refusals:
        raise InputError(refusals[0])
    return None


def _scenes(
    blocks: list[Block], wanted: Mapping[str, str], refuse: Callable[[str], None]
) -> Iterator[list[Block]]:
    """The blocks that show for each way to fill in the parameters that are not `wanted`, default first."""
    place = next((index for index, block in enumerate(blocks) if isinstance(block, Choice)), len(blocks))
    if not isinstance(choice := next(iter(blocks[place:]), None), Choice):
        yield blocks
        return
    options = {option.key: option for option in choice.options}
    keys = [wanted.get(choice.name, choice.default)]
    if keys[0] not in options:
        refuse(_lacking(choice, keys[0]))
        return
    if choice.name.startswith(_HELD) and choice.name not in wanted:
        keys += [key for key in options if key != choice.default]
    for key in keys:
        for rest in _scenes([*options[key].content(), *blocks[place + 1 :]], wanted, refuse):
            yield [*blocks[: place + 1], *rest]


def follow(blocks: list[Block], wanted: Mapping[str, str], warn: Callable[[str], None]) -> Iterator[Block]:
    """The blocks that the `wanted` options lead to, as `Store.resolve` finds them in the page.

    `warn` is told of a wanted option that does not exist, and the default is followed.
    """
    for block in blocks:
        yield block
        if isinstance(block, Choice):
            options = {option.key: option for option in block.options}
            if (key := wanted.get(block.name, block.default)) not in options:
                warn(_lacking(block, key))
            yield from follow(options.get(key, options[block.default]).content(), wanted, warn)


def _lacking(choice: Choice, key: str) -> str:
    name = choice.name.removeprefix(_HELD)
    return _not_offered(name, key, [o.key if name == choice.name else o.text for o in choice.options])


def _not_offered(name: str, written: str, offers: Iterable[str]) -> str:
    offers = list(offers)
    some = ", ".join(map(repr, offers[:12])) + (", …" if len(offers) > 12 else "")
    return f"{name} = {written!r} is not in these results: use one of {some}"

"""How a study is cut for drawing.

One parameter goes along x, and one across the panels. Each other parameter that varies gets a drop-down
list. One combination of the lists' values selects a `Slice`, and the blocks that show it are its *scene*.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from optistudy.dashboard.blocks import Block, Omitted, Option, choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, T, grouped, key_of
from optistudy.dashboard.drawing.axes import AxisScale, is_number
from optistudy.dashboard.drawing.plot import Layout
from optistudy.dashboard.drawing.style import PALETTE
from optistudy.dashboard.omissions import off_axis
from optistudy.search.problem import Dimension
from optistudy.wording.report import Text
from optistudy.wording.text import count, listed, sentences

MOST_AXES = 6
"""The page holds every condition once for each axis that it offers."""
MOST_PANELS = 6
MOST_SCENES = 100
"""A large page holds this many scenes for the first x axis that a view offers."""
SOME_SCENES = 12
"""It holds this many for each other x axis, which shows the same numbers again, and for bulky views."""
Places = dict[SeriesMember, float]
"""The points of one line, and where each lies along x."""


class SliceLayout(NamedTuple):
    """Where a slice's members lie. The plots of all quantities share this."""

    x_axis: Layout
    continuous: bool
    """Whether x is a number that is drawn to scale, so that lines can join the points."""
    panels: list[tuple[str, dict[str, Places]]]
    """Each panel's title, and its lines by name."""


@dataclass(frozen=True)
class Slice:
    """The members that one scene shows."""

    catalog: Catalog
    members: list[SeriesMember]
    x: str | None
    """The parameter along x. It is None where nothing is swept, and the series then stand along x."""
    across: str | None
    """The parameter that differs between the panels. It is None for a single panel."""

    def scale(self, evenly: bool = False) -> AxisScale:
        assert self.x is not None
        return AxisScale(
            self.catalog.words, self.x, (m.entry.values.get(self.x) for m in self.members), evenly
        )

    def panels(self) -> list[tuple[str, list[SeriesMember]]]:
        """Each panel's title and members."""
        if self.across is None:
            return [("", self.members)]
        return [
            (self.catalog.words.values({self.across: members[0].entry.values.get(self.across)}), members)
            for members in by_value(self.members, self.across).values()
        ]

    @cached_property
    def placed(self) -> SliceLayout:
        scale = self.scale() if self.x else AxisScale(self.catalog.words, "", (m.line for m in self.members))
        panels = [(title, self._lines(members, scale)) for title, members in self.panels()]
        return SliceLayout(scale.layout(), scale.continuous, panels)

    def _lines(self, members: list[SeriesMember], scale: AxisScale) -> dict[str, Places]:
        """A line for each series. On an axis of categories, the series stand side by side in each."""
        lines, x, placed = grouped(members, lambda member: member.line), self.x, {}
        for index, (line, group) in enumerate(lines.items()):
            placed[line] = {m: scale.place(line if x is None else m.entry.values.get(x)) for m in group}
            if x is not None and not scale.continuous:
                shift = 0.5 * ((index + 0.5) / len(lines) - 0.5)
                placed[line] = {member: place + shift for member, place in placed[line].items()}
        return placed

    @cached_property
    def to_scale(self) -> set[SeriesMember]:
        """The members that lie beyond no break of the x axis."""
        scale = self.scale()
        return {m for m in self.members if scale.is_to_scale(m.entry.values.get(self.x or ""))}

    @cached_property
    def dimensions(self) -> list[Dimension]:
        """The ranges that any of the members searches."""
        return list({d for member in self.members for d in member.entry.condition.dimensions})

    def caption(self, *more: str) -> str:
        """The parameters that are the same throughout, then `more`, then the conditions without a result."""
        return sentences(f"At {self._held}." if self._held else "", *more, self._lacking)

    @cached_property
    def _lacking(self) -> str:
        lacking = {member.entry for member in self.members if not member.entry.has_result}
        states = Counter("failed" if entry.outcome else "unfinished" for entry in lacking)
        counts = [count(states[s], f"{s} condition") for s in ("unfinished", "failed") if states[s]]
        return f"It lacks {listed(counts)}." if lacking else ""

    @cached_property
    def _held(self) -> str:
        names = [n for n in (*self.catalog.varying, *self.catalog.constant) if n not in (self.x, self.across)]
        return self.catalog.describe(self.members[0].entry, names)


Scene = Callable[[Slice], list[Block]]


def by_value(members: Sequence[SeriesMember], name: str) -> dict[str, list[SeriesMember]]:
    """The members by the key of their value of `name`. Numbers rise, and all else keeps the study's order."""
    groups = grouped(members, lambda member: member.entry.key(name))
    if all(is_number(group[0].entry.values.get(name)) for group in groups.values()):
        return dict(sorted(groups.items(), key=lambda item: item[1][0].entry.values[name]))
    return groups


def cascade(
    catalog: Catalog,
    members: list[SeriesMember],
    names: Sequence[str],
    leaf: Callable[[list[SeriesMember]], list[Block]],
    room: int,
    near: CatalogEntry | None = None,
    limited: bool = False,
) -> list[Block]:
    """Nested drop-down lists, one for each of `names` that varies. `leaf` draws the members that remain.

    A list opens at the value that `near` has, or else at the value that most members have.
    A large page holds at most `room` leaves, and so does any page if the view is `limited`.
    """
    for index, name in enumerate(names):
        groups = by_value(members, name)
        if len(groups) < 2:
            continue
        wanted = key_of(near.values.get(name)) if near else None
        default = wanted if wanted in groups else max(groups, key=lambda key: len(groups[key]))
        on_page = _keys_on_page(list(groups), default, room) if catalog.large or limited else set(groups)
        room_each = room // len(on_page) if room < len(members) else room
        options = []
        for key, group in groups.items():
            text = catalog.words.value(name, group[0].entry.values.get(name))
            rest = partial(cascade, catalog, group, names[index + 1 :], leaf, room_each, near, limited)
            options.append(Option(key, text, rest, instead=None if key in on_page else _omitted))
        return choice(f"at.{name}", catalog.words.symbol(name), options, default)
    return leaf(members)


def _keys_on_page(keys: list[str], default: str, room: int) -> set[str]:
    """At most `room` evenly spread options, among which is the default."""
    if room < 2:
        return {default}
    chosen = evenly_chosen(keys, room)
    if default not in chosen:
        chosen[len(chosen) // 2] = default
    return set(chosen)


def _omitted() -> list[Block]:
    return [Omitted()]


def shared_axes(catalog: Catalog, members: list[SeriesMember]) -> list[str]:
    """The shared parameters that can be the x axis: `Words.axis` first, then those with most values."""
    sizes = {name: len(by_value(members, name)) for name in catalog.varying}
    names = [name for name in sizes if sizes[name] > 1]
    names.sort(key=lambda name: (name != catalog.words.axis, -sizes[name]))
    return ([name for name in names if _along(catalog, members, name)] or names[:1])[:MOST_AXES]


def _along(catalog: Catalog, members: list[SeriesMember], name: str) -> list[SeriesMember]:
    """The members whose line has another point that differs from them in `name` alone."""
    place = catalog.varying.index(name)
    groups = grouped(members, lambda m: (m.line, m.entry.setting[:place], m.entry.setting[place + 1 :]))
    kept = {member for group in groups.values() if len(group) > 1 for member in group}
    return [member for member in members if member in kept]


def sliced(
    catalog: Catalog,
    members: list[SeriesMember],
    x: str | None,
    scene: Scene,
    most: int = MOST_PANELS,
    room: int = MOST_SCENES,
) -> list[Block]:
    """The scenes along `x`, with at most `most` panels each, under a list for each other parameter."""
    across = _panel_parameter(catalog, members, x, most)
    rest = [name for name in catalog.varying if name not in (x, across)]
    return cascade(catalog, members, rest, lambda group: scene(Slice(catalog, group, x, across)), room)


def _panel_parameter(catalog: Catalog, members: list[SeriesMember], x: str | None, most: int) -> str | None:
    """`Words.panel` if it has 2 to `most` values, or else such a parameter that is swept throughout."""
    for name in sorted(catalog.varying, key=lambda name: name != catalog.words.panel):
        sizes = sorted(map(len, by_value(members, name).values())) if name != x else []
        if not 1 < len(sizes) <= most:
            continue
        # A parameter that only a few conditions change would give one full panel, and nearly empty ones.
        is_balanced = 2 * sizes[-2] >= sizes[-1]
        if is_balanced or name == catalog.words.panel:
            return name
    return None


def axis_options(
    catalog: Catalog, members: list[SeriesMember], scene: Scene, most: int = MOST_PANELS
) -> list[Option]:
    """An option for each x axis. The first shows every member, and each other the settings along it."""
    axes = shared_axes(catalog, members)

    def content(name: str) -> list[Block]:
        if name == axes[0]:
            return sliced(catalog, members, name, scene, most)
        # A series with a single point along this axis is drawn too, since it may be the winner there.
        settings = {member.entry.setting for member in _along(catalog, members, name)}
        is_swept = grouped(members, lambda member: member.entry.setting in settings)
        blocks = sliced(catalog, is_swept.get(True, []), name, scene, most, SOME_SCENES)
        return blocks + (
            [Text(off_axis(catalog, is_swept[False], name, axes[0]))] if False in is_swept else []
        )

    if members and not axes:
        return [Option("series", "series", partial(sliced, catalog, members, None, scene, most))]
    return [Option(name, catalog.words.symbol(name), partial(content, name)) for name in axes]


def evenly_chosen(items: list[T], most: int) -> list[T]:
    """At most `most` evenly spaced items, which include the first and the last."""
    if len(items) <= most:
        return items
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]


def in_distinct_colours(members: list[SeriesMember], even_from_optimum: bool = False) -> list[SeriesMember]:
    """Copies of the members, in which lines of one family, such as three strains, differ in colour.

    A line at fixed values may keep the colour of its family's searched line, unless `even_from_optimum`.
    """
    taken = {member.style.colour for member in members}
    spare = (colour for colour, _ in (*PALETTE[6:], *reversed(PALETTE[:6])) if colour not in taken)
    seen, colours = set(), {}
    for line, (first, *_) in grouped(members, lambda member: member.line).items():
        kind = first.style.colour, even_from_optimum or bool(first.entry.searched)
        colours[line] = next(spare, first.style.colour) if kind in seen else first.style.colour
        seen.add(kind)
    return [replace(member, style=replace(member.style, colour=colours[member.line])) for member in members]

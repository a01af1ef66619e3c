"""How a study is cut for drawing: one parameter along x, one across panels, and a choice for each other."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

from optistudy.dashboard.blocks import Block, Omitted, Option, choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, T, grouped, key_of
from optistudy.dashboard.drawing.axes import AxisScale, is_number
from optistudy.dashboard.drawing.plot import Layout
from optistudy.search.problem import Dimension
from optistudy.wording.text import count, listed, sentences

MOST_AXES = 6
"""The page holds every condition once for each axis that it offers."""
MOST_PANELS = 6
MOST_SCENES = 100
"""Of the combinations of its drop-down lists, a large page holds this many along a view's first axis."""
SOME_SCENES = 12
"""And this many along each other axis, which shows the same numbers again, or of pictures and histograms."""
Places = dict[SeriesMember, float]
"""The points of one line, and where each lies along x."""


@dataclass(frozen=True)
class Slice:
    catalog: Catalog
    members: list[SeriesMember]
    x: str | None
    """None where nothing is swept."""
    across: str | None

    def scale(self, evenly: bool = False) -> AxisScale:
        assert self.x is not None
        return AxisScale(
            self.catalog.words, self.x, (m.entry.values.get(self.x) for m in self.members), evenly
        )

    def panels(self) -> list[tuple[str, list[SeriesMember]]]:
        if self.across is None:
            return [("", self.members)]
        return [
            (self.catalog.words.values({self.across: members[0].entry.values.get(self.across)}), members)
            for members in by_value(self.members, self.across).values()
        ]

    @cached_property
    def placed(self) -> tuple[Layout, bool, list[tuple[str, dict[str, Places]]]]:
        """What all quantities' plots share: the x axis, whether it has order, and each panel's lines."""
        scale = self.scale() if self.x else AxisScale(self.catalog.words, "", (m.line for m in self.members))
        panels = [(title, self._lines(members, scale)) for title, members in self.panels()]
        return scale.layout(), scale.continuous, panels

    def _lines(self, members: list[SeriesMember], scale: AxisScale) -> dict[str, Places]:
        """One line a series. On an axis without order, they stand side by side."""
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
        """All that are searched here."""
        return list({d for member in self.members for d in member.entry.condition.dimensions})

    def caption(self, *more: str) -> str:
        """It starts with the parameters that are the same throughout, and ends with what has no result."""
        return sentences(f"At {self._held}." if self._held else "", *more, self._lacking)

    @cached_property
    def _lacking(self) -> str:
        states = Counter(e.outcome is None for e in {m.entry for m in self.members if not m.entry.has_result})
        kinds = [(states[True], "unfinished condition"), (states[False], "failed condition")]
        return f"It lacks {listed([count(*kind) for kind in kinds if kind[0]])}." if states else ""

    @cached_property
    def _held(self) -> str:
        names = [n for n in (*self.catalog.varying, *self.catalog.constant) if n not in (self.x, self.across)]
        return self.catalog.describe(self.members[0].entry, names)


Scene = Callable[[Slice], list[Block]]


def by_value(members: Sequence[SeriesMember], name: str) -> dict[str, list[SeriesMember]]:
    """Numbers in rising order, anything else in the study's."""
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
    """A choice for each of `names` that still varies. It starts at `near`, or where most of the study is.

    A large page holds at most `room` leaves, as does any page of a `limited` view.
    """
    for index, name in enumerate(names):
        if len(groups := by_value(members, name)) > 1:
            wanted = key_of(near.values.get(name)) if near else None
            default = wanted if wanted in groups else max(groups, key=lambda key: len(groups[key]))
            held = _held(list(groups), default, room) if catalog.large or limited else set(groups)
            options = []
            for key, group in groups.items():
                text = catalog.words.value(name, group[0].entry.values.get(name))
                its_room = room // len(held) if room < len(members) else room
                rest = partial(cascade, catalog, group, names[index + 1 :], leaf, its_room, near, limited)
                options.append(Option(key, text, rest, instead=None if key in held else _omitted))
            return choice(f"at.{name}", catalog.words.symbol(name), options, default)
    return leaf(members)


def _held(keys: list[str], default: str, room: int) -> set[str]:
    if room < 2:
        return {default}
    held = evenly_chosen(keys, room)
    if default not in held:
        held[len(held) // 2] = default
    return set(held)


def _omitted() -> list[Block]:
    return [Omitted()]


def shared_axes(catalog: Catalog, members: list[SeriesMember]) -> list[str]:
    """The shared parameters that can be the x axis, the most natural first."""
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
    """Panels go to `Words.panel`, or to a parameter that the study sweeps throughout."""
    panels = None
    for name in sorted(catalog.varying, key=lambda name: name != catalog.words.panel):
        sizes = sorted(map(len, by_value(members, name).values())) if name != x else []
        if 1 < len(sizes) <= most and (2 * sizes[-2] >= sizes[-1] or name == catalog.words.panel):
            panels = name
            break
    rest = [name for name in catalog.varying if name not in (x, panels)]
    return cascade(catalog, members, rest, lambda group: scene(Slice(catalog, group, x, panels)), room)


def axis_options(
    catalog: Catalog, members: list[SeriesMember], scene: Scene, most: int = MOST_PANELS
) -> list[Option]:
    """The first axis shows every member; the others, only what was swept along them."""
    axes = shared_axes(catalog, members)

    def content(name: str) -> list[Block]:
        if name == axes[0]:
            return sliced(catalog, members, name, scene, most)
        return sliced(catalog, _along(catalog, members, name), name, scene, most, SOME_SCENES)

    if members and not axes:
        return [Option("series", "series", partial(sliced, catalog, members, None, scene, most))]
    return [Option(name, catalog.words.symbol(name), partial(content, name)) for name in axes]


def evenly_chosen(items: list[T], most: int) -> list[T]:
    """At most `most` of them, from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]

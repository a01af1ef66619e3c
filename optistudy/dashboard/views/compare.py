"""Who wins where, and the difference between any two series."""

from collections import Counter
from dataclasses import replace
from functools import partial

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, grouped
from optistudy.dashboard.contests import Standing, Unjudged, pairs, standing, standings, threshold, unjudged
from optistudy.dashboard.drawing.axes import AxisScale
from optistudy.dashboard.drawing.marks import Mark, area_key, estimates, linked, ring_key, scatter
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, level, short, stripe
from optistudy.dashboard.drawing.style import INK, MUTED, TIE, Style, faded
from optistudy.dashboard.drawing.text import folded, literal, plain, with_interval
from optistudy.dashboard.findings import dependence, finding, margin, progress, score, widest_gap
from optistudy.dashboard.slices import MOST_PANELS, Slice, axis_options, evenly_chosen
from optistudy.results.comparison import Contest
from optistudy.wording.report import Text
from optistudy.wording.text import listed, sentences

ALL_PAIRS = 12
"""With more series than this, the page's pairs would grow with the square of the study."""
REFERENCES = 3
_MOST_ROWS = 200
_BAND = faded(MUTED, 0.14)
Tile = Standing | Unjudged


def view(catalog: Catalog, every_pair: bool = False) -> list[Block]:
    sizes = Counter(member.entry.setting for member in catalog.lines)
    members = [member for member in catalog.lines if sizes[member.entry.setting] > 1]
    blocks = choice("x", "x axis", axis_options(catalog, members, partial(_scene, every_pair), _MOST_ROWS))
    return progress(catalog) + blocks if blocks else []


def _scene(every_pair: bool, part: Slice) -> list[Block]:
    catalog, found = part.catalog, standings(part.catalog, part.members)
    lines = grouped(part.members, lambda member: member.line)
    blocks: list[Block] = [Text(finding(catalog, part.members)[0], "finding")]
    left = unjudged(part.members)
    if found or (left and any(member.entry.has_result for member in part.members)):
        note, selector = "", catalog.model.selector
        if selector and len(lines) > len({(m.entry.run, m.entry.values[selector]) for m in part.members}):
            note = f"A {selector} at a fixed value competes only where it beats its own optimum."
        blocks.append(_map(part, [*found, *left], "winners", "The winner in each setting", note))
    references = set(lines if every_pair or len(lines) <= ALL_PAIRS else list(lines)[:REFERENCES])
    first, second = _opening_pair(catalog, found, lines)

    def against(a: str) -> list[Block]:
        others = [b for b in (lines if a in references else sorted(references)) if b != a]
        options = [Option(b, b, partial(_pair, part, lines[a], lines[b])) for b in others]
        return choice("b", "against", options, second if a != second else first)

    blocks.append(Text("Two series", "heading"))
    blocks += choice("a", "Series", [Option(a, a, partial(against, a)) for a in lines], first)
    if len(references) < len(lines):
        note = (
            f"With more than {ALL_PAIRS} series, the page holds the pairs that include one of the first "
            f"{REFERENCES}. The comparison table and figures.difference in Python have every pair."
        )
        blocks.append(Text(note))
    return blocks


def _opening_pair(
    catalog: Catalog, found: list[Standing], lines: dict[str, list[SeriesMember]]
) -> tuple[str, str]:
    """The same series in two runs, or else the usual winner and its usual runner-up."""
    for twins in grouped((line[0] for line in lines.values()), lambda member: member.series).values():
        if len(twins) > 1:
            return twins[1].line, twins[0].line
    # While a run goes on, the leader may change, and the reader's view must not change with it.
    if found and not any(run.pending for run in catalog.runs):
        return Counter((s.leader.line, s.second.line) for s in found).most_common(1)[0][0]
    searched = [name for name, members in lines.items() if members[0].entry.condition.dimensions]
    names = searched if len(searched) > 1 else list(lines)
    return names[-1], names[0]


def _pair(part: Slice, a: list[SeriesMember], b: list[SeriesMember]) -> list[Block]:
    catalog, duels = part.catalog, pairs(part.catalog, a, b)
    names = a[0].line, b[0].line
    if not duels:
        return [Text(f"{names[0]} and {names[1]} have no finished setting in common here.")]
    sentence = sentences(f"{names[0]} {score(duels, 'setting')}.", widest_gap(catalog, duels))
    blocks: list[Block] = [Text(sentence, "detail")]
    if warning := dependence(duels):
        blocks.append(Text(warning, "warning"))
    rivals = {one: (other, found) for one, other, found in duels}
    blocks.append(_difference(Slice(catalog, list(rivals), part.x, part.across), rivals, names))
    if a[0].entry.run != b[0].entry.run and part.x:
        found: list[Tile] = [s for one, other, _ in duels if (s := standing(catalog, [one, other]))]
        blocks.append(_map(part, found, "pair", "The better of the two", "", by_run=False))
    return blocks


def _difference(
    part: Slice, duels: dict[SeriesMember, tuple[SeriesMember, Contest]], names: tuple[str, str]
) -> Plot:
    catalog, words = part.catalog, part.catalog.words
    scale = part.scale() if part.x else AxisScale(words, "", [" − ".join(names)])
    unit, symbol = words.label(catalog.objective).unit, words.symbol(catalog.objective)
    y = axis(f"Difference in {symbol}" + (f" ({unit})" if unit else ""), rangemode="tozero")
    look = part.members[0].style
    every = part.panels()
    panels, shown = [], evenly_chosen(every, MOST_PANELS)
    verdicts = {"a": folded(f"{names[0]} wins"), "b": folded(f"{names[1]} wins"), None: "a tie"}
    after = literal(f" {unit}".rstrip())
    for title, members in shown:
        marks, limits = [], {}
        for member in members:
            other, found = duels[member]
            place = scale.place(member.entry.values.get(part.x)) if part.x else 0
            gap = found.difference or 0.0
            size = with_interval(gap, found.low, found.high) + after
            hover = f"{verdicts[found.winner]}<br>{member.entry.where_line}{size}"
            # A tie is drawn hollow, as an optimum at a bound is.
            hollow = "" if found.winner else "at-bound"
            low, high = (end and short(end) for end in (found.low, found.high))
            marks.append(Mark(place, short(gap), low, high, hover, member.entry.id, hollow))
            if relevant := threshold(member.entry, other.entry):
                limits[place] = relevant
        traces = estimates(" − ".join(names), Style(look.colour, look.marker), marks, scale.continuous)
        if any(mark.verdict for mark in marks):
            traces.append(ring_key("a tie", look.marker, look.colour))
        panels.append(Panel(title, scale.layout(), y, traces, [level(0, INK)]))
        if limits:
            _add_relevance(panels[-1], limits)
    cut = len(shown) < len(every)
    some = f"{len(shown)} of the panels are shown; the map has all." if cut else ""
    step = "A difference within the time step's error is a tie too." if catalog.model.has_step_error else ""
    caption = part.caption("With 95% intervals.", step, some)
    return Plot("difference", f"{names[0]} minus {names[1]}", panels, caption, same_x=True, height=240)


def _add_relevance(panel: Panel, limits: dict[float, float]) -> None:
    places = sorted(limits)
    sizes = [limits[place] for place in places]
    # The outline is there even when a stripe is drawn, since the axis takes its range from traces.
    trace = scatter(places + places[::-1], sizes + [-s for s in sizes[::-1]], "lines", line={"width": 0})
    if len(set(sizes)) == 1:
        panel.shapes.append(stripe(-sizes[0], sizes[0], _BAND, "y"))
    else:
        trace |= {"fill": "toself", "fillcolor": _BAND}
    panel.traces = [trace, *panel.traces, area_key("within the relevant difference", _BAND)]


def _map(part: Slice, found: list[Tile], name: str, title: str, note: str, by_run: bool = True) -> Plot:
    catalog, words = part.catalog, part.catalog.words
    columns = part.scale(evenly=True) if part.x else None
    rows = replace(part, x=part.across).scale(evenly=True) if part.across else None
    bare = {"showline": False, "ticks": "", "showgrid": False, "fixedrange": True}
    hidden = {"visible": False, "range": [-0.5, 0.5]}
    x = (columns.layout() if columns else hidden) | bare
    y = (rows.layout(horizontal=False) if rows else hidden) | bare
    panels = []
    for run, group in grouped(found, lambda tile: _entry(tile).run if by_run else 0).items():
        traces = []
        for tiles in grouped(group, _kind).values():
            values = [_entry(tile).values for tile in tiles]
            along = [columns.place(v.get(part.x or "")) if columns else 0 for v in values]
            base = [(rows.place(v.get(part.across or "")) if rows else 0) - 0.47 for v in values]
            judged, labelled = [t for t in tiles if isinstance(t, Standing)], len(columns or "1") <= 24
            look = (
                _tiles(catalog, judged) if judged else _blanks([t for t in tiles if isinstance(t, Unjudged)])
            )
            bars = {"type": "bar", "x": along, "base": base, "y": [0.94] * len(tiles), "width": 0.96}
            inside = {"textposition": "inside", "insidetextanchor": "middle"}
            traces.append(bars | inside | look | ({} if labelled else {"text": None}))
        panels.append(Panel(catalog.run_names[run] if by_run and len(catalog.runs) > 1 else "", x, y, traces))
    unit, symbol = words.label(catalog.objective).unit, words.symbol(catalog.objective)
    lead = f"A number is the winner's lead in {symbol} over the runner-up" + (
        f", in {unit}." if unit else "."
    )
    caption = part.caption(lead, note)
    height = min(max(52 * len(rows or "1"), 64), 420)
    return Plot(name, title, panels, caption, columns=1, height=height, wide=True)


def _entry(tile: Tile) -> CatalogEntry:
    """The condition that a click on it opens."""
    return tile.leader.entry if isinstance(tile, Standing) else tile.missing[0].entry


def _kind(tile: Tile) -> object:
    """Equal for tiles that look alike."""
    if isinstance(tile, Unjudged):
        return tile.pending
    return "tie" if tile.tied else (tile.leader.line, tile.lead.relevant is False)


def _blanks(tiles: list[Unjudged]) -> Trace:
    name, text = ("not finished", "…") if tiles[0].pending else ("a series failed", "failed")
    hovers = []
    for tile in tiles:
        states = [f"{m.line} has {'failed' if m.entry.outcome else 'not finished'}" for m in tile.missing[:4]]
        lines = filter(None, [_entry(tile).where, *states])
        hovers.append("<br>".join(["<b>No winner</b>", *map(folded, lines)]))
    pattern = {"shape": "" if tiles[0].pending else "x", "fillmode": "overlay", "fgcolor": TIE}
    return {
        "name": name,
        "marker": {"color": "white", "pattern": pattern, "line": {"width": 1, "color": TIE}},
        "text": [text] * len(tiles),
        "textfont": {"color": MUTED, "size": 13},
    } | linked(hovers, [_entry(tile).id for tile in tiles])


def _tiles(catalog: Catalog, tiles: list[Standing]) -> Trace:
    """Tiles of one kind: ties, or the wins of one series that are or are not relevant."""
    first = tiles[0]
    look, slight = first.leader.style, first.lead.relevant is False
    name = "tie" if first.tied else first.leader.line + (", by less than is relevant" if slight else "")
    colour = TIE if first.tied else faded(look.colour, 0.35) if slight else look.colour
    hatch = "" if first.tied else look.hatch
    pattern = {"shape": hatch, "fillmode": "overlay", "fgcolor": "white", "fgopacity": 0.3}
    texts = ["tie" if tile.tied else plain(abs(tile.lead.difference or 0)) for tile in tiles]
    return {
        "name": literal(name),
        "marker": {"color": colour, "pattern": pattern, "line": {"width": 0}},
        "text": texts,
        "textfont": {"color": INK if first.tied or slight else "white", "size": 13},
    } | linked([_hover(catalog, tile) for tile in tiles], [tile.leader.entry.id for tile in tiles])


def _hover(catalog: Catalog, tile: Standing) -> str:
    lines = [tile.leader.entry.where]
    if tile.tied:
        tied = [member.line for member in (tile.leader, *tile.tied)]
        head = "Tie: " + listed(tied if len(tied) <= 4 else [*tied[:3], f"{len(tied) - 3} more"])
    else:
        head = f"{tile.leader.line} beats {tile.second.line}"
        size = margin(catalog, tile.leader, tile.second, tile.lead)
        lines += f"by {size}".replace(", wh", "\nwh").split("\n")
    return "<br>".join([f"<b>{folded(head)}</b>", *map(folded, filter(None, lines))])

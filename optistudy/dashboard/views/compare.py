"""Who wins where, and the difference between any two series."""

from collections import Counter
from dataclasses import replace
from functools import partial

from optistudy.dashboard import omissions
from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, grouped
from optistudy.dashboard.contests import Pair, pairs, standing_of_pair, standings, threshold, unjudged
from optistudy.dashboard.drawing.axes import AxisScale
from optistudy.dashboard.drawing.marks import Mark, area_key, estimates, linked, ring_key, scatter
from optistudy.dashboard.drawing.plot import Panel, Plot, Trace, axis, level, short, stripe
from optistudy.dashboard.drawing.style import INK, MUTED, TIE, Style, faded, text_colour
from optistudy.dashboard.drawing.text import estimate_text, folded, literal, plain
from optistudy.dashboard.findings import dependence, finding, margin, progress, score, why_missing, widest_gap
from optistudy.dashboard.plots import crossings
from optistudy.dashboard.plots.crossings import PlacedCrossing
from optistudy.dashboard.slices import MOST_PANELS, Slice, axis_options, evenly_chosen
from optistudy.results.ranking import Standing, Unjudged
from optistudy.wording.report import Text
from optistudy.wording.text import listed, sentences

ALL_PAIRS = 12
"""With more series than this, the page's pairs would grow with the square of the study."""
REFERENCES = 3
"""Beyond `ALL_PAIRS`, every pair on the page includes one of this many series."""
_MOST_ROWS = 200
_BAND = faded(MUTED, 0.14)
_MOST_LABELLED_COLUMNS = 24
_MOST_NAMED = 4
"""A tile's hover text names at most this many series."""
Tile = Standing[SeriesMember] | Unjudged[SeriesMember]
"""One setting on the map of winners."""


def view(catalog: Catalog, every_pair: bool = False) -> list[Block]:
    sizes = Counter(member.entry.setting for member in catalog.lines)
    members = [member for member in catalog.lines if sizes[member.entry.setting] > 1]
    blocks = choice("x", "x axis", axis_options(catalog, members, partial(_scene, every_pair), _MOST_ROWS))
    alone = [member for member in catalog.lines if sizes[member.entry.setting] == 1]
    notes = [
        omissions.without_rival(catalog, alone),
        omissions.long_sweeps(catalog),
        omissions.unmatched_runs(catalog),
    ]
    return progress(catalog) + blocks + [Text(note) for note in notes if note] if blocks else []


def _scene(every_pair: bool, part: Slice) -> list[Block]:
    catalog = part.catalog
    lines = grouped(part.members, lambda member: member.line)
    judged, not_judged = standings(catalog, part.members), unjudged(catalog, part.members)
    blocks: list[Block] = [Text(finding(catalog, part.members).headline, "finding")]
    if gaps := omissions.in_contest(catalog, part.members):
        blocks.append(Text(gaps))
    if judged or (not_judged and any(member.entry.has_result for member in part.members)):
        note = omissions.fixed_values(catalog, part.members)
        blocks.append(_map(part, [*judged, *not_judged], "winners", "The winner in each setting", note))
    return blocks + _pair_chooser(part, lines, _opening_pair(catalog, judged, lines), every_pair)


def _pair_chooser(
    part: Slice, lines: dict[str, list[SeriesMember]], opening: tuple[str, str], every_pair: bool
) -> list[Block]:
    references = set(lines if every_pair or len(lines) <= ALL_PAIRS else list(lines)[:REFERENCES])
    first, second = opening
    crossed = crossings.crossings_in(part)

    def against(a: str) -> list[Block]:
        others = [b for b in (lines if a in references else sorted(references)) if b != a]
        options = [Option(b, b, partial(_pair, part, crossed, lines[a], lines[b])) for b in others]
        return choice("b", "against", options, second if a != second else first)

    blocks: list[Block] = [Text("Two series", "heading")]
    blocks += choice("a", "Series", [Option(a, a, partial(against, a)) for a in lines], first)
    if len(references) < len(lines):
        note = (
            f"With more than {ALL_PAIRS} series, the page holds the pairs that include one of the first "
            f"{REFERENCES}. The comparison table and figures.difference in Python have every pair."
        )
        blocks.append(Text(note))
    return blocks


def _opening_pair(
    catalog: Catalog, judged: list[Standing[SeriesMember]], lines: dict[str, list[SeriesMember]]
) -> tuple[str, str]:
    """The same series in two runs, or else the usual winner and its usual runner-up."""
    for twins in grouped((line[0] for line in lines.values()), lambda member: member.series).values():
        if len(twins) > 1:
            return twins[1].line, twins[0].line
    top_two = [(standing.leader.line, standing.runner_up.line) for standing in judged]
    shown = Counter(pair for pair in top_two if set(pair) <= lines.keys())
    # While a run goes on, the leader may change, and the reader's view must not change with it.
    if shown and not any(run.pending for run in catalog.runs):
        return shown.most_common(1)[0][0]
    searched = [name for name, members in lines.items() if members[0].entry.condition.dimensions]
    names = searched if len(searched) > 1 else list(lines)
    return names[-1], names[0]


def _pair(
    part: Slice, crossed: list[PlacedCrossing] | None, a: list[SeriesMember], b: list[SeriesMember]
) -> list[Block]:
    catalog, compared = part.catalog, pairs(part.catalog, a, b)
    names = a[0].line, b[0].line
    if not compared:
        return [Text(f"{names[0]} and {names[1]} have no finished setting in common here.")]
    sentence = sentences(f"{names[0]} {score(compared, 'setting')}.", widest_gap(catalog, compared))
    blocks: list[Block] = [Text(sentence, "detail")]
    if warning := dependence(compared):
        blocks.append(Text(warning, "warning"))
    by_member = {pair.a: pair for pair in compared}
    # The axis has room for the unfinished settings too, so that it stays the same while a run goes on.
    settings_of_b = {member.entry.setting for member in b}
    planned = [member for member in a if member in by_member or member.entry.setting in settings_of_b]
    swaps = [placed for placed in crossed or () if sorted(placed.lines) == sorted(names)]
    blocks.append(_difference(Slice(catalog, planned, part.x, part.across), by_member, names, swaps))
    blocks += crossings.report(part, None if crossed is None else swaps)
    if a[0].entry.run != b[0].entry.run and part.x:
        tiles: list[Tile] = [standing_of_pair(pair) for pair in compared]
        blocks.append(_map(part, tiles, "pair", "The better of the two", "", by_run=False))
    return blocks


def _difference(
    part: Slice, by_member: dict[SeriesMember, Pair], names: tuple[str, str], swaps: list[PlacedCrossing]
) -> Plot:
    """The first series minus the second. `part` holds the members of the first, with or without a pair."""
    catalog, words = part.catalog, part.catalog.words
    scale = part.scale() if part.x else AxisScale(words, "", [" − ".join(names)])
    unit, symbol = words.label(catalog.objective).unit, words.symbol(catalog.objective)
    y = axis(f"Difference in {symbol}" + (f" ({unit})" if unit else ""), rangemode="tozero")
    look = part.members[0].style
    every_panel = replace(part, members=list(by_member)).panels()
    panels = []
    for title, members in evenly_chosen(every_panel, MOST_PANELS):
        placed = [(scale.place(m.entry.values.get(part.x)) if part.x else 0, by_member[m]) for m in members]
        marks = [_difference_mark(place, pair, unit) for place, pair in placed]
        traces = estimates(" − ".join(names), Style(look.colour, look.marker), marks, scale.continuous)
        if any(mark.verdict for mark in marks):
            traces.append(ring_key("a tie", look.marker, look.colour))
        traces += crossings.marks_at(catalog, scale, [(swap, 0) for swap in swaps if swap.panel == title])
        panels.append(Panel(title, scale.layout(), y, traces, [level(0, INK) | {"layer": "above"}]))
        if limits := {place: limit for place, (a, b, _) in placed if (limit := threshold(a.entry, b.entry))}:
            _add_relevance(panels[-1], limits)
    caption = _difference_caption(part, panels, len(every_panel))
    return Plot("difference", f"{names[0]} minus {names[1]}", panels, caption, same_x=True, height=240)


def _difference_mark(place: float, pair: Pair, unit: str) -> Mark:
    a, b, contest = pair
    verdict = {"a": folded(f"{a.line} wins"), "b": folded(f"{b.line} wins"), None: "a tie"}[contest.winner]
    gap, low, high = contest.difference
    hover = f"{verdict}<br>{a.entry.where_line}{estimate_text(gap, low, high)}{literal(f' {unit}'.rstrip())}"
    # A tie is drawn hollow, as an optimum at a bound is.
    hollow = "" if contest.winner else "at-bound"
    return Mark(place, short(gap), low and short(low), high and short(high), hover, a.entry.id, hollow)


def _difference_caption(part: Slice, shown: list[Panel], panels: int) -> str:
    has_step_error = part.catalog.model.has_step_error
    return part.caption(
        "With 95% intervals.",
        "A difference within the time step's error is a tie too." if has_step_error else "",
        crossings.about_marks(shown),
        f"{len(shown)} of the panels are shown; the map has all." if len(shown) < panels else "",
    )


def _add_relevance(panel: Panel, limits: dict[float, float]) -> None:
    """Shades the differences that are too small to matter. `limits` are by place along x."""
    places = sorted(limits)
    sizes = [limits[place] for place in places]
    # The outline is there even when a stripe is drawn, since the axis takes its range from traces.
    trace = scatter(places + places[::-1], sizes + [-s for s in sizes[::-1]], "lines", line={"width": 0})
    if len(set(sizes)) == 1:
        panel.shapes.append(stripe(-sizes[0], sizes[0], _BAND, "y"))
    else:
        trace |= {"fill": "toself", "fillcolor": _BAND}
    panel.traces = [trace, *panel.traces, area_key("within the relevant difference", _BAND)]


def _map(part: Slice, tiles: list[Tile], name: str, title: str, note: str, by_run: bool = True) -> Plot:
    """A grid with a tile for each setting, in the colour of its winner."""
    catalog = part.catalog
    columns = part.scale(evenly=True) if part.x else None
    rows = replace(part, x=part.across).scale(evenly=True) if part.across else None
    bare = {"showline": False, "ticks": "", "showgrid": False, "fixedrange": True}
    hidden = {"visible": False, "range": [-0.5, 0.5]}
    x = (columns.layout() if columns else hidden) | bare
    y = (rows.layout(horizontal=False) if rows else hidden) | bare
    panels = []
    for run, group in grouped(tiles, lambda tile: _entry(tile).run if by_run else 0).items():
        traces = [_tile_bars(part, columns, rows, alike) for alike in grouped(group, _kind).values()]
        panels.append(Panel(catalog.run_names[run] if by_run and len(catalog.runs) > 1 else "", x, y, traces))
    height = min(max(52 * len(rows or "1"), 64), 420)
    return Plot(name, title, panels, _map_caption(part, note), columns=1, height=height, wide=True)


def _map_caption(part: Slice, note: str) -> str:
    label = part.catalog.words.label(part.catalog.objective)
    in_unit = f", in {label.unit}" if label.unit else ""
    return part.caption(f"A number is the winner's lead in {label.symbol} over the runner-up{in_unit}.", note)


def _tile_bars(part: Slice, columns: AxisScale | None, rows: AxisScale | None, tiles: list[Tile]) -> Trace:
    """Tiles that look alike, as one trace of floating bars."""
    settings = [_entry(tile).values for tile in tiles]
    along = [columns.place(values.get(part.x or "")) if columns else 0 for values in settings]
    base = [(rows.place(values.get(part.across or "")) if rows else 0) - 0.47 for values in settings]
    if judged := [tile for tile in tiles if isinstance(tile, Standing)]:
        look = _judged_look(part.catalog, judged)
    else:
        look = _unjudged_look([tile for tile in tiles if isinstance(tile, Unjudged)])
    if columns and len(columns) > _MOST_LABELLED_COLUMNS:
        look |= {"text": None}
    bars = {"type": "bar", "x": along, "base": base, "y": [0.94] * len(tiles), "width": 0.96}
    return bars | {"textposition": "inside", "insidetextanchor": "middle"} | look


def _entry(tile: Tile) -> CatalogEntry:
    """The condition that a click on it opens."""
    return tile.leader.entry if isinstance(tile, Standing) else tile.missing[0].entry


def _kind(tile: Tile) -> object:
    """Equal for tiles that look alike."""
    if isinstance(tile, Unjudged):
        return tile.pending
    return "tie" if tile.tied else (tile.leader.line, tile.lead.relevant is False)


def _unjudged_look(tiles: list[Unjudged[SeriesMember]]) -> Trace:
    name, text = ("not finished", "…") if tiles[0].pending else ("a series failed", "failed")
    hovers = []
    for tile in tiles:
        states = map(why_missing, tile.missing[:_MOST_NAMED])
        lines = filter(None, [_entry(tile).where, *states])
        hovers.append("<br>".join(["<b>No winner</b>", *map(folded, lines)]))
    pattern = {"shape": "" if tiles[0].pending else "x", "fillmode": "overlay", "fgcolor": TIE}
    return {
        "name": name,
        "marker": {"color": "white", "pattern": pattern, "line": {"width": 1, "color": TIE}},
        "text": [text] * len(tiles),
        "textfont": {"color": MUTED, "size": 13},
    } | linked(hovers, [_entry(tile).id for tile in tiles])


def _judged_look(catalog: Catalog, tiles: list[Standing[SeriesMember]]) -> Trace:
    """Tiles of one kind: ties, or the wins of one series that are or are not relevant."""
    first = tiles[0]
    look, slight = first.leader.style, first.lead.relevant is False
    name = "tie" if first.tied else first.leader.line + (", by less than is relevant" if slight else "")
    colour = TIE if first.tied else faded(look.colour, 0.35) if slight else look.colour
    hatch = "" if first.tied else look.hatch
    pattern = {"shape": hatch, "fillmode": "overlay", "fgcolor": "white", "fgopacity": 0.3}
    texts = ["tie" if tile.tied else plain(abs(tile.lead.difference.value)) for tile in tiles]
    return {
        "name": literal(name),
        "marker": {"color": colour, "pattern": pattern, "line": {"width": 0}},
        "text": texts,
        "textfont": {"color": INK if first.tied or slight else text_colour(look.colour), "size": 13},
    } | linked([_hover(catalog, tile) for tile in tiles], [tile.leader.entry.id for tile in tiles])


def _hover(catalog: Catalog, tile: Standing[SeriesMember]) -> str:
    lines = [tile.leader.entry.where]
    if tile.tied:
        tied = [member.line for member in (tile.leader, *tile.tied)]
        if len(tied) > _MOST_NAMED:
            tied[_MOST_NAMED - 1 :] = [f"{len(tied) - _MOST_NAMED + 1} more"]
        head = f"Tie: {listed(tied)}"
    else:
        head = f"{tile.leader.line} beats {tile.runner_up.line}"
        size, *relevance = margin(catalog, Pair(tile.leader, tile.runner_up, tile.lead))
        lines += [f"by {size}", *relevance]
    return "<br>".join([f"<b>{folded(head)}</b>", *map(folded, filter(None, lines))])

"""The plots of the Sensitivity view. Each takes the entries of one setting, one for each series.

A *draw* is one set of values of the uncertain constants, at which every condition is run again.
"""

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember
from optistudy.dashboard.drawing.marks import area_key, dot, error_bars, pen, scatter
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Ruler, Trace, axis, short
from optistudy.dashboard.drawing.style import INK, MUTED, faded
from optistudy.dashboard.drawing.text import folded, literal, number_text
from optistudy.dashboard.omissions import fixed_values
from optistudy.results.uncertainty.draws import ChanceOfBest, Draws
from optistudy.results.uncertainty.sobol import Indices
from optistudy.statistics import Interval
from optistudy.wording.text import count, sentences

MOST_POINTS = 256
"""A panel shows this many draws of a series. The first draws cover the ranges as evenly as all of them do."""
_PERCENT = {"tickformat": ".0%", "showgrid": True}
_PALE = 0.35
_ROW_LETTERS = 22


def how_often_best(chance: ChanceOfBest) -> str:
    """Such as "best at 50 of 64 draws (78%), and clearly so at 40". The first count is the whole bar's."""
    best, clear = round(chance.best.value * chance.draws, 1), round(chance.clear * chance.draws)
    text = f"best at {best:,.10g} of {count(chance.draws, 'draw')}"
    if 0 < best < chance.draws:
        text += f" ({chance.best.value:.0%})"
    return text if clear == best else f"{text}, and clearly so at {clear:,}"


def chances(catalog: Catalog, draws: Draws, entries: list[CatalogEntry]) -> Plot:
    """A bar for each series, with the share of the draws at which it is the best."""
    traces = []
    for row, entry in enumerate(entries):
        chance, member = draws.chances[entry.condition.id], entry.members[0]
        hover = f"{member.line}: {how_often_best(chance)}"
        traces += _bars(member.style.colour, [row], 0.6, [chance.best], [chance.clear], [hover])
    traces += [area_key("clearly", MUTED), area_key("within the error", faded(MUTED, _PALE))]
    x = axis("Share of the draws", range=[0, 1.08], **_PERCENT)
    panel = Panel("", x, _rows([entry.members[0].line for entry in entries]), traces)
    caption = sentences("With 95% intervals.", fixed_values(catalog, [entry.members[0] for entry in entries]))
    return Plot("chances", "How often each is best", [panel], caption, height=_height(entries))


def spread(catalog: Catalog, draws: Draws, entries: list[CatalogEntry], name: str) -> list[Block]:
    """A row for each series, with the quantity `name` at each draw."""
    factor, traces, lines = catalog.words.label(name).factor, list[Trace](), list[str]()
    for entry in _having(catalog, entries, name):
        if (quantiles := draws.spread(entry.condition, name)) is None:
            continue
        member, row = entry.members[0], len(lines)
        values = _coordinates(catalog, name, draws.sample(entry.condition, name).values)
        # Multiples of the golden ratio scatter the dots evenly across their row.
        across = [round(row + 0.6 * (index * 0.618034 % 1 - 0.5), 2) for index in range(len(values))]
        traces.append(
            scatter(values, across, "markers", marker=dot("circle", 5, faded(member.style.colour, 0.45)))
        )
        median, low, high = (
            short(end * factor) for end in (quantiles.central.value, *quantiles.central.ends)
        )
        ends = [number_text(end, (high - low) / 20) for end in (median, low, high)]
        hover = folded("{}: median {}; 95% of the draws from {} to {}".format(member.line, *ends))
        marker = dot(member.style.marker, 10, "white", line=pen(INK, 1.5))
        bars = error_bars([median], [low], [high], INK)
        traces.append(scatter([median], [row], "markers", hover, marker=marker, error_x=bars))
        lines.append(member.line)
    title = _title(catalog, entries, name)
    panel = Panel("", axis(title, showgrid=True), _rows(lines), traces)
    caption = "A dot is a draw. The bar holds 95% of them, about the median."
    heading = f"Spread of {catalog.words.symbol(name)}"
    return [Plot(f"spread-{name}", heading, [panel], caption, height=_height(entries) + 29)] if lines else []


def indices(catalog: Catalog, draws: Draws, entries: list[CatalogEntry], name: str) -> list[Block]:
    """The Sobol indices of the quantity `name`: a row for each constant, with a bar for each series."""
    by_series: list[tuple[SeriesMember, list[str], Indices]] = []
    largest: dict[str, float] = {}
    symbol = catalog.words.symbol
    for entry in _having(catalog, entries, name):
        fitted = draws.sensitivity(entry.condition, name)
        if fitted and fitted.indices and fitted.indices.total:
            by_series.append((entry.members[0], fitted.constants, fitted.indices))
            for constant, share in zip(fitted.constants, fitted.indices.total, strict=True):
                largest[constant] = max(largest.get(constant, 0.0), share.value)
    if not by_series:
        return []
    order, width, traces = sorted(largest, key=lambda c: -largest[c]), 0.8 / len(by_series), list[Trace]()
    for place, (member, constants, shares) in enumerate(by_series):
        rows = [round(order.index(constant) + (place + 0.5) * width - 0.4, 3) for constant in constants]
        hovers = [
            f"{member.line}, {symbol(constant)}: alone {_percent(first)}; in all {_percent(total)}"
            for constant, first, total in zip(constants, shares.first, shares.total, strict=True)
        ]
        alone = [share.value for share in shares.first]
        traces += _bars(member.style.colour, rows, width, shares.total, alone, hovers, member.line)
    panel = Panel(
        "",
        axis("Share of the variance", rangemode="tozero", **_PERCENT),
        _rows(list(map(symbol, order))),
        traces,
    )
    caption = "Sobol indices. Solid: the constant alone. Pale: with others. The 95% interval is on the sum."
    title, height = f"What moves {catalog.words.symbol(name)}", 20 + len(order) * (12 + 8 * len(entries))
    return [Plot(f"indices-{name}", title, [panel], caption, height=height)]


def against(catalog: Catalog, draws: Draws, entries: list[CatalogEntry], name: str) -> list[Block]:
    """The quantity at each draw, in a panel for each constant."""
    study, words, panels = draws.study, catalog.words, list[Panel]()
    assert study.uncertain is not None
    for constant in study.uncertain.constants:
        traces = []
        for entry in _having(catalog, entries, name):
            drawn, member = study.drawn[entry.condition.id], entry.members[0]
            sample = draws.sample(entry.condition, name)
            if constant.name in drawn[0].values and sample.draws:
                x = _coordinates(
                    catalog, constant.name, [drawn[d].values[constant.name] for d in sample.draws]
                )
                y = _coordinates(catalog, name, sample.values)
                marker = dot(member.style.marker, 5, faded(member.style.colour, 0.7))
                traces.append(
                    scatter(x, y, "markers", "%{x}, %{y}", name=literal(member.line), marker=marker)
                )
        if traces:
            scale = _log_scale([x for trace in traces for x in trace["x"]]) if constant.log else {}
            x_axis, y_axis = axis(words.title(constant.name), **scale), axis(_title(catalog, entries, name))
            panels.append(Panel("", x_axis, y_axis, traces))
    caption = "A dot is a draw. Every constant changes from one dot to the next."
    title = f"{words.symbol(name)} against each constant"
    return [Plot("against", title, panels, caption, columns=4, height=170)] if panels else []


def _coordinates(catalog: Catalog, name: str, values: list[float]) -> list[float]:
    return [short(value * catalog.words.label(name).factor, 6) for value in values[:MOST_POINTS]]


def _log_scale(values: list[float]) -> Layout:
    """A logarithmic axis with three ticks, since plotly's own would crowd a narrow panel.

    The axis stays linear for a range of under a factor of two, which looks the same either way.
    """
    low, high = min(values), max(values)
    if low <= 0 or high < 2 * low:
        return {}
    ticks = [short(low * (high / low) ** share, 2) for share in (0.1, 0.5, 0.9)]
    return {
        "type": "log",
        "tickvals": ticks,
        "ticktext": [number_text(tick) for tick in ticks],
        "tickangle": 0,
        "ruler": Ruler(unit=1),
    }


def _bars(
    colour: str,
    rows: list[float],
    width: float,
    whole: list[Interval],
    solid: list[float],
    hovers: list[str],
    name: str | None = None,
) -> list[Trace]:
    """Pale horizontal bars for `whole`, with their intervals, and solid bars for `solid` within them."""
    values, lows, highs = (list(column) for column in zip(*whole, strict=True))
    bar = {"type": "bar", "orientation": "h", "y": rows, "width": round(0.9 * width, 3)}
    bar |= {"hoverinfo": "text", "hovertext": list(map(folded, hovers)), "legendgroup": literal(name or "")}
    ends = error_bars(values, lows, highs, INK) | {"thickness": 1, "width": 2}
    inner = bar | {"x": solid, "marker": {"color": colour}} | ({"name": literal(name)} if name else {})
    outer = bar | {"x": values, "marker": {"color": faded(colour, _PALE)}}
    # The intervals are a trace of their own, or the solid bars would cover them.
    intervals = scatter(values, rows, "markers", marker=dot("circle", 1, INK), error_x=ends)
    return [outer, inner, intervals | {"legendgroup": bar["legendgroup"]}]


def _rows(names: list[str]) -> Layout:
    """A y axis with a row for each name, from the top down."""
    ticks = {
        "tickvals": list(range(len(names))),
        "ticktext": [folded(n, _ROW_LETTERS) for n in names],
        "ticks": "",
    }
    return ticks | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "fixedrange": True}


def _having(catalog: Catalog, entries: list[CatalogEntry], name: str) -> list[CatalogEntry]:
    """The entries for which `name` is the objective, or is searched."""
    return [entry for entry in entries if name in (catalog.objective, *entry.searched)]


def _title(catalog: Catalog, entries: list[CatalogEntry], name: str) -> str:
    return catalog.words.title(name, best=any(entry.condition.dimensions for entry in entries))


def _height(entries: list[CatalogEntry]) -> int:
    lines = max(folded(entry.members[0].line, _ROW_LETTERS).count("<br>") + 1 for entry in entries)
    return 30 + max(36, 4 + 16 * lines) * len(entries)


def _percent(share: Interval) -> str:
    return f"{share.value:.1%} ({share.low:.1%} to {share.high:.1%})"

"""The Sensitivity view: how far the answers move with the uncertain constants, and which ones move them."""

from dataclasses import dataclass
from functools import partial

from optistudy.dashboard.blocks import Block, Option, choice
from optistudy.dashboard.catalog import Catalog, CatalogEntry, grouped
from optistudy.dashboard.drawing.plot import under
from optistudy.dashboard.drawing.text import estimate_text, number_text
from optistudy.dashboard.plots import draws as draw_plots
from optistudy.dashboard.slices import evenly_chosen
from optistudy.results.uncertainty.draws import MOSTLY_NOISE, Draws
from optistudy.wording.report import Cell, Link, Listing, Report, Text
from optistudy.wording.text import count, listed, sentences

MOST_SETTINGS = 12
"""A page holds this many, since each costs the fit of a surrogate for every series and quantity."""
MOST_SERIES = 8


@dataclass(frozen=True)
class _Setting:
    catalog: Catalog
    draws: Draws
    entries: list[CatalogEntry]
    """The conditions that are drawn: all of the setting's, or the `MOST_SERIES` that are most often best."""

    @property
    def quantities(self) -> list[str]:
        searched = (name for entry in self.entries for name in entry.searched)
        return list(dict.fromkeys([self.catalog.objective, *searched]))

    @property
    def text(self) -> str:
        uncertain = self.draws.study.uncertain
        assert uncertain is not None
        drawn = listed([self.catalog.words.symbol(constant.name) for constant in uncertain.constants])
        where = self.catalog.setting_of(self.entries[0], series=len(self.entries) == 1)
        return sentences(where, f"The draws vary {drawn}.")


def view(catalog: Catalog, every_setting: bool = False) -> list[Block]:
    options = []
    for run, results in enumerate(catalog.runs):
        for rivals in results.at_draws.settings:
            entries = [catalog.entry(run, condition) for condition in rivals]
            first = entries[0]
            where = first.label if len(entries) == 1 else first.where + first.members[0].suffix
            scene = partial(_scene, catalog, results.at_draws, entries)
            options.append(Option(first.id, where.removeprefix(" · ") or "all series", scene))
    shown = options if every_setting else evenly_chosen(options, MOST_SETTINGS)
    blocks = choice("setting", "Setting", shown)
    if len(shown) < len(options):
        note = f"The page holds {len(shown)} of {len(options):,} settings. The tables have them all."
        blocks.append(Text(note))
    return blocks


def _scene(catalog: Catalog, draws: Draws, entries: list[CatalogEntry]) -> list[Block]:
    if draws.objective is None and any(outcome.metrics for outcome in draws.outcomes.values()):
        return [Text("This view needs maximize or minimize in the study. The tables have every metric.")]
    if not any(draws.sample(entry.condition, catalog.objective).draws for entry in entries):
        gaps = draws.gaps(entries[0].condition, catalog.objective)
        return [Text("No draw has a result yet.", "finding"), Text(gaps, "warning")]
    shares = {key: chance.best.value for key, chance in draws.chances.items()}
    ranked = sorted(entries, key=lambda entry: -shares.get(entry.condition.id, 0.0))
    setting = _Setting(catalog, draws, [entry for entry in entries if entry in ranked[:MOST_SERIES]])
    against = [Option(n, catalog.words.title(n), partial(_against, setting, n)) for n in setting.quantities]
    plots = under(setting.text, _plots(setting, ranked[0]))
    return [*_report(setting, ranked), *plots, *choice("quantity", "Against each constant", against)]


def _report(setting: _Setting, ranked: list[CatalogEntry]) -> Report:
    """`ranked` holds all entries of the setting, with the one that is most often best first."""
    report: Report = [Text(_finding(setting, ranked[0]), "finding")]
    influences = (_most_influential(setting, name, ranked[:MOST_SERIES]) for name in setting.quantities)
    if detail := sentences(*influences):
        report.append(Text(detail, "detail"))
    report += [Text(warning, "warning") for warning in _warnings(setting)]
    if len(ranked) > MOST_SERIES:
        report.append(Text(f"The {MOST_SERIES} series that are most often best are drawn, of {len(ranked)}."))
    return report


def _plots(setting: _Setting, leader: CatalogEntry) -> list[Block]:
    catalog, draws, entries = setting.catalog, setting.draws, setting.entries
    blocks: list[Block] = (
        [draw_plots.chances(catalog, draws, entries)] if leader.condition.id in draws.chances else []
    )
    indices: list[Block] = []
    for name in setting.quantities:
        blocks += draw_plots.spread(catalog, draws, entries, name)
        indices += draw_plots.indices(catalog, draws, entries, name)
    blocks += [_ranges(setting), *_losses(setting)]
    return [*blocks, Text("Which constants matter", "heading"), *indices] if indices else blocks


def _against(setting: _Setting, name: str) -> list[Block]:
    return under(setting.text, draw_plots.against(setting.catalog, setting.draws, setting.entries, name))


def _finding(setting: _Setting, leader: CatalogEntry) -> str:
    """How often the leader is best. Where the series cannot be ranked, it gives the objective's spread."""
    draws, words, objective = setting.draws, setting.catalog.words, setting.catalog.objective
    line, chance = leader.members[0].line, draws.chances.get(leader.condition.id)
    if chance is None:
        entry = next(e for e in (leader, *setting.entries) if draws.spread(e.condition, objective))
        over_draws = draws.spread(entry.condition, objective)
        low, high = over_draws.central.ends if over_draws else (0.0, 0.0)
        ends = words.amount(objective, " to ".join(number_text(end, (high - low) / 4) for end in (low, high)))
        spread = f"At 95% of the draws, {words.symbol(objective)} of {entry.members[0].line} is from {ends}."
        return sentences("No winner can be named." if len(setting.entries) > 1 else "", spread)
    headline = f"{line} is {draw_plots.how_often_best(chance)}"
    if left := len(draws.study.drawn[leader.condition.id]) - chance.draws:
        headline += f"; {left:,} more cannot be judged, since a series has no result there"
    if chance.clear < chance.best.value / 2:
        return f"At many draws, the best series cannot be told from the next: {headline}."
    return f"{headline}."


def _ranges(setting: _Setting) -> Listing:
    """What each constant is drawn from. A factor about a series' own value can give each its own range."""
    study, words = setting.draws.study, setting.catalog.words
    assert study.uncertain is not None
    rows = []
    for constant in study.uncertain.constants:
        lines_by_range: dict[tuple[float, float], list[str]] = {}
        for entry in setting.entries:
            if constant.name in (own := study.model.defaults | entry.condition.values):
                lines_by_range.setdefault(constant.ends(own[constant.name]), []).append(entry.members[0].line)
        how = ("log-uniform" if constant.log else "uniform") + (
            ", in whole numbers" if constant.whole else ""
        )
        for ends, lines in lines_by_range.items():
            whose = f" for {listed(lines)}" if len(lines) < len(setting.entries) else ""
            rows.append(
                [
                    words.symbol(constant.name) + whose,
                    *(words.value(constant.name, end, 4) for end in ends),
                    how,
                ]
            )
    title = f"The ranges of the {count(study.uncertain.draws, 'draw')}"
    return Listing(title, ["Constant", "From", "To", "Distribution"], rows)


def _most_influential(setting: _Setting, name: str, ranked: list[CatalogEntry]) -> str:
    """Names the constants on which the quantity `name` depends most, for the best series that has it.

    They are those whose total Sobol index cannot be told from the largest, if there are at most four.
    """
    for entry in ranked:
        fitted = setting.draws.sensitivity(entry.condition, name)
        if fitted and fitted.indices and not fitted.warning and len(fitted.constants) > 1:
            shares = sorted(zip(fitted.indices.total, fitted.constants, strict=True), reverse=True)
            most = [
                f"{setting.catalog.words.symbol(c)} ({share.value:.0%})"
                for share, c in shares
                if share.ends[1] >= shares[0][0].ends[0]
            ]
            symbol, line = setting.catalog.words.symbol(name), entry.members[0].line
            return f"For {line}, {symbol} depends most on {listed(most)}." if len(most) <= 4 else ""
    return ""


def _warnings(setting: _Setting) -> list[str]:
    """Each warning is given once, after the names of all the series for which it holds."""
    draws, lines = setting.draws, dict[str, dict[str, None]]()
    for entry in setting.entries:
        for name in (setting.catalog.objective, *entry.searched):
            fitted, spread = draws.sensitivity(entry.condition, name), draws.spread(entry.condition, name)
            texts = draws.caveats(entry.condition, name)
            texts.append(fitted.warning if fitted else "")
            if spread and spread.noise > MOSTLY_NOISE:
                texts.append(f"Noise makes up much of the spread of {draws.named(name)}.")
            for text in filter(None, texts):
                lines.setdefault(text, {})[entry.members[0].line] = None
    by_series = grouped(lines, lambda text: listed(list(lines[text])))
    return [f"{series}: {sentences(*texts)}" for series, texts in by_series.items()]


def _losses(setting: _Setting) -> list[Block]:
    """What a series loses by keeping one optimum for all draws, against adapting it to each."""
    words = setting.catalog.words
    rows: list[list[Cell]] = []
    for entry in setting.entries:
        condition = entry.condition
        if condition.averaged and condition.dimensions and (loss := setting.draws.loss(condition)):
            half = loss.loss.half_width
            link = Link(entry.members[0].line, entry.id)
            point = words.values({name: float(f"{value:.4g}") for name, value in entry.result.point.items()})
            means = [number_text(mean, half) for mean in (loss.single, loss.adapted)]
            rows.append([link, point, *means, estimate_text(*loss.loss)])
    header = ["Series", "One optimum", "Mean there", "Mean if adapted to each draw", "Loss (95% interval)"]
    title = f"What one optimum for all draws loses in {words.title(setting.catalog.objective)}"
    return [Listing(title, header, rows)] if rows else []

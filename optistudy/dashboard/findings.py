"""What the results say, in sentences."""

from collections import Counter

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, grouped
from optistudy.dashboard.contests import Duel, Standing, Unjudged, duel, pairs, standings, threshold, unjudged
from optistudy.dashboard.drawing.text import parts, plain, rounded
from optistudy.dashboard.plots.quantities import quantity
from optistudy.results.comparison import Contest
from optistudy.verdicts import VERDICTS
from optistudy.wording.report import Text
from optistudy.wording.text import count, listed, sentences

_MOST_NAMED = 3


def finding(catalog: Catalog, members: list[SeriesMember], rivals: bool = True) -> tuple[str, str]:
    """A headline, and a sentence that gives its size. The points of a curve are no `rivals`."""
    done = [member for member in members if member.entry.has_result]
    if not done:
        failed = any(member.entry.outcome for member in members)
        return ("No condition here has a result." if failed else "No condition here has finished yet."), ""
    if len(catalog.runs) > 1 and (between := _between_runs(catalog, done)):
        return between
    found, left = (standings(catalog, members), unjudged(members)) if rivals else ([], [])
    if found:
        return _ranking(catalog, found, left)
    if left:
        yet = " yet" if any(setting.pending for setting in left) else ""
        return f"No winner can be named{yet}.", _missing(left)
    headline, detail = _extremes(catalog, done)
    if len(done) < len(members):
        headline = f"With results for {len(done):,} of {count(len(members), 'condition')}: {headline}"
    return headline, detail


def progress(catalog: Catalog) -> list[Block]:
    """A warning, while conditions are pending."""
    total, finished = len(catalog.entries), sum(entry.outcome is not None for entry in catalog.entries)
    text = (
        f"Unfinished: {finished:,} of {count(total, 'condition')} ({100 * finished // total}%) "
        f"{'is' if finished == 1 else 'are'} done. A setting has no winner until each series has a result."
    )
    return [Text(text, "warning")] if finished < total else []


def _missing(left: list[Unjudged]) -> str:
    """Such as "local has not finished in 4 settings; random has failed in 1 setting."."""
    states = ({(m.line, m.entry.outcome is None): None for m in setting.missing} for setting in left)
    tally = Counter(state for some in states for state in some).most_common()
    phrases = [
        f"{line} has {'not finished' if pending else 'failed'} in {count(times, 'setting')}"
        for (line, pending), times in tally[:_MOST_NAMED]
    ]
    return "; ".join(phrases + (["others lack results too"] if len(tally) > _MOST_NAMED else [])) + "."


def _at(entry: CatalogEntry) -> str:
    return f" at {entry.where}" if entry.where else ""


def _ranking(catalog: Catalog, found: list[Standing], left: list[Unjudged]) -> tuple[str, str]:
    decided = [standing for standing in found if not standing.tied]
    total, missing = len(found) + len(left), _missing(left) if left else ""
    if not decided:
        where = f" in any of the {len(found):,} settings" if len(found) > 1 else ""
        if left:
            where = f" in the {len(found):,} of {total:,} settings that can be judged"
        if all(standing.lead.low is None for standing in found):
            why = "One replicate gives no interval: raise replicates."
            return f"No winner can be named{where}.", sentences(why, missing)
        why = "The best are tied: they differ by no more than the uncertainty."
        return f"No series wins{where}.", sentences(why, missing)
    (name, wins), *others = Counter(standing.leader.line for standing in decided).most_common()
    label = catalog.words.label(catalog.objective)
    phrases = label.extremes or (f"gives the lowest {label.symbol}", f"gives the highest {label.symbol}")
    headline = f"{name} {phrases[catalog.maximize]}"
    if total > 1:
        headline += f" in {wins:,} of {total:,} settings" if wins < total else f" in all {total:,} settings"
    if len(others) > 2:
        headline += f", other series in {sum(times for _, times in others):,}"
    elif others:
        headline += ", " + listed([f"{other} in {times:,}" for other, times in others])
    if ties := len(found) - len(decided):
        headline += f"; {ties:,} {'is a tie' if ties == 1 else 'are ties'}"
    if left:
        yet = " yet" if all(setting.pending for setting in left) else ""
        headline += f"; {len(left):,} cannot be judged{yet}"
    widest = max((s for s in decided if s.leader.line == name), key=lambda s: abs(s.lead.difference or 0))
    size = margin(catalog, widest.leader, widest.second, widest.lead)
    if total == 1:
        return headline + ".", f"It leads {widest.second.line} by {size}."
    lead = f"Its widest lead is over {widest.second.line}{_at(widest.leader.entry)}: {size}."
    return headline + ".", sentences(lead, missing)


def margin(catalog: Catalog, a: SeriesMember, b: SeriesMember, found: Contest) -> str:
    """Such as "0.00250 ± 0.00006 h⁻¹, or 8.6% of μ for random, which is 8.3 times the relevant difference".

    The base of the percentage is the loser, whichever way round the two are given.
    """
    loser = a if found.winner == "b" else b
    gap, half = abs(found.difference or 0.0), ((found.high or 0.0) - (found.low or 0.0)) / 2
    number = f"{rounded(gap, half)} ± {rounded(half, half)}" if half else rounded(gap)
    text = catalog.words.amount(catalog.objective, number)
    if catalog.words.percentages and loser.entry.mean > gap:
        base = f"{catalog.words.symbol(catalog.objective)} for {loser.line}"
        text += f", or {plain(100 * gap / loser.entry.mean)}% of {base}"
    if relevant := threshold(a.entry, b.entry):
        times = f"{gap / relevant:.1f} times" if found.relevant else "less than"
        text += f", which is {times} the relevant difference"
    return text


def _between_runs(catalog: Catalog, members: list[SeriesMember]) -> tuple[str, str] | None:
    lines = grouped(members, lambda member: (member.entry.run, member.series))
    headlines, everything = [], []
    for run, name in enumerate(catalog.run_names[1:], 1):
        own = [(line, lines.get((0, series), [])) for (r, series), line in lines.items() if r == run]
        duels = [one for line, first in own for one in pairs(catalog, line, first)]
        if duels:
            everything += duels
            headlines.append(f"Against {catalog.run_names[0]}, {name} {score(duels, 'condition')}.")
    if not headlines:
        return None
    return sentences(*headlines), sentences(widest_gap(catalog, everything), dependence(everything))


def score(duels: list[Duel], noun: str) -> str:
    tally = Counter(found.winner for _, _, found in duels)
    return f"wins {tally['a']:,}, loses {tally['b']:,} and ties {tally[None]:,} of {count(len(duels), noun)}"


def widest_gap(catalog: Catalog, duels: list[Duel]) -> str:
    """Nothing if all are ties."""
    if not (decided := [one for one in duels if one[2].winner]):
        return ""
    a, b, found = max(decided, key=lambda one: abs(one[2].difference or 0))
    winner = a if found.winner == "a" else b
    return f"The widest lead is that of {winner.line}{_at(a.entry)}: {margin(catalog, a, b, found)}."


def dependence(duels: list[Duel]) -> str:
    """A condition draws the same random numbers in every run with the same seed."""
    draws = [{(m.entry.condition.id, m.entry.study.seed) for m in (a, b)} for a, b, _ in duels]
    if shared := sum(len(both) == 1 for both in draws):
        return (
            f"In {count(shared, 'condition')} the runs share their random numbers, so they are not "
            "independent: a tie there confirms nothing, and the interval is only a guide. "
            "Give each run its own seed."
        )
    return ""


def _extremes(catalog: Catalog, members: list[SeriesMember]) -> tuple[str, str]:
    ranked = sorted(members, key=lambda member: member.entry.mean, reverse=catalog.maximize)
    best, worst = ranked[0], ranked[-1]
    symbol = catalog.words.symbol(catalog.objective)
    if best.entry is worst.entry:
        value = _amount(catalog, best.entry, catalog.objective)
        if not best.entry.result.point:
            return f"{symbol} is {value}{_at(best.entry)}.", ""
        whose = f" for {best.entry.label}" if len(catalog.entries) > 1 else ""
        return f"The best setting{whose} is {_optimum(catalog, best.entry)}.", f"There {symbol} is {value}."

    def place(member: SeriesMember) -> str:
        return (f" for {member.line}" if best.line != worst.line else "") + _at(member.entry)

    ends = [f"{_amount(catalog, m.entry, catalog.objective, False)}{place(m)}" for m in (worst, best)]
    detail = f"The best has {_optimum(catalog, best.entry)}." if best.entry.result.point else ""
    if duel(catalog, best.entry, worst.entry).winner is None:
        detail = "These two cannot be told apart."
    extreme = "highest" if catalog.maximize else "lowest"
    return f"The {extreme} {symbol} is {ends[1]}.", f"The other extreme is {ends[0]}. {detail}".strip()


def _amount(catalog: Catalog, entry: CatalogEntry, name: str, interval: bool = True) -> str:
    found = quantity(catalog, entry, name)
    value, ends = parts(*found) if found else ("undefined", "")
    return catalog.words.amount(name, value) + (f" (95%: {ends})" if ends and interval else "")


def _optimum(catalog: Catalog, entry: CatalogEntry) -> str:
    return listed([f"{catalog.words.symbol(n)} = {_amount(catalog, entry, n)}" for n in entry.result.point])


def unsettled(members: list[SeriesMember]) -> str:
    """How many optima are not simply located."""
    entries = {member.entry for member in members if member.entry.has_result and member.entry.result.point}
    tally = Counter(entry.result.verdict for entry in entries)
    kinds = [
        f"{tally[name]:,} {kind.caveat}" for name, kind in VERDICTS.items() if tally[name] and kind.caveat
    ]
    if not kinds:
        return ""
    if len(entries) == 1:
        return f"The optimum is {kinds[0].removeprefix('1 ')}."
    return f"Hollow markers are optima that are not simply located: {listed(kinds)}."

"""What the results say, in sentences."""

from collections import Counter
from typing import NamedTuple

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, grouped
from optistudy.dashboard.contests import Pair, compare, pairs, standings, threshold, unjudged
from optistudy.dashboard.drawing.text import number_text, plain
from optistudy.dashboard.plots.quantities import remark, worded
from optistudy.results.ranking import Contest, Standing, Unjudged
from optistudy.verdicts import VERDICTS
from optistudy.wording.report import Text
from optistudy.wording.text import count, listed, plural, sentences

_MOST_NAMED = 3
"""A sentence names at most this many series that lack results."""


class Summary(NamedTuple):
    headline: str
    detail: str = ""
    """Gives the size of what the headline states, or the reason for it."""


def finding(catalog: Catalog, members: list[SeriesMember], rivals: bool = True) -> Summary:
    """The main result among these members: how runs compare, else who wins, else the best and the worst.

    `rivals` is False for the points of one curve, which do not compete.
    """
    with_results = [member for member in members if member.entry.has_result]
    if not with_results:
        failed = any(member.entry.outcome for member in members)
        return Summary("No condition here has a result." if failed else "No condition here has finished yet.")
    allowed = [member for member in with_results if not member.entry.result.is_ruled_out]
    if not allowed:
        return _none_feasible(catalog, members)
    if len(catalog.runs) > 1 and (between_runs := _between_runs(catalog, with_results)):
        return between_runs
    if rivals and (of_winners := _of_winners(catalog, members)):
        return of_winners
    headline, detail = _extremes(catalog, allowed)
    if ruled_out := len(with_results) - len(allowed):
        breaks = plural(ruled_out, "breaks the constraints, and is", "break the constraints, and are")
        detail = sentences(detail, f"{count(ruled_out, 'condition')} {breaks} not counted.")
    if len(with_results) < len(members):
        share = f"{len(with_results):,} of {count(len(members), 'condition')}"
        headline = f"With results for {share}: {headline}"
    return Summary(headline, detail)


def _none_feasible(catalog: Catalog, members: list[SeriesMember]) -> Summary:
    entry = members[0].entry
    if len(members) == 1 and entry.verdict == "infeasible":
        return Summary("No point meets the constraints.", f"The nearest miss is {_optimum(catalog, entry)}.")
    finished = "" if all(member.entry.has_result for member in members) else " that has a result"
    return Summary(f"No condition here{finished} meets the constraints.")


def progress(catalog: Catalog) -> list[Block]:
    """A warning, while conditions are pending."""
    total, finished = len(catalog.entries), sum(entry.outcome is not None for entry in catalog.entries)
    text = (
        f"Unfinished: {finished:,} of {count(total, 'condition')} ({100 * finished // total}%) "
        f"{plural(finished, 'is', 'are')} done. A setting has no winner until each series has a result."
    )
    return [Text(text, "warning")] if finished < total else []


def _of_winners(catalog: Catalog, members: list[SeriesMember]) -> Summary | None:
    """Who wins in the members' settings. None if none of those has several series."""
    judged, not_judged = standings(catalog, members), unjudged(catalog, members)
    if any(standing.winner for standing in judged):
        return _wins(catalog, judged, not_judged)
    if judged:
        return _only_ties(judged, not_judged)
    if not_judged:
        yet = " yet" if any(setting.pending for setting in not_judged) else ""
        return Summary(f"No winner can be named{yet}.", _missing(not_judged))
    return None


def _missing(not_judged: list[Unjudged[SeriesMember]]) -> str:
    """Such as "local has not finished in 4 settings; random has failed in 1 setting."."""
    if not not_judged:
        return ""
    settings_by_state: Counter[str] = Counter()
    for setting in not_judged:
        settings_by_state.update(list(dict.fromkeys(map(why_missing, setting.missing))))
    phrases = [f"{state} in {count(n, 'setting')}" for state, n in settings_by_state.most_common(_MOST_NAMED)]
    if len(settings_by_state) > _MOST_NAMED:
        phrases.append("others lack results too")
    return "; ".join(phrases) + "."


def why_missing(member: SeriesMember) -> str:
    return f"{member.line} has {'not finished' if member.entry.outcome is None else 'failed'}"


def _at(entry: CatalogEntry) -> str:
    return f" at {entry.where}" if entry.where else ""


def _only_ties(judged: list[Standing[SeriesMember]], not_judged: list[Unjudged[SeriesMember]]) -> Summary:
    if not_judged:
        where = f" in the {len(judged):,} of {len(judged) + len(not_judged):,} settings that can be judged"
    else:
        where = f" in any of the {len(judged):,} settings" if len(judged) > 1 else ""
    if all(standing.lead.difference.low is None for standing in judged):
        why = "One replicate gives no interval: raise replicates."
        return Summary(f"No winner can be named{where}.", sentences(why, _missing(not_judged)))
    why = "The best are tied: they differ by no more than the uncertainty."
    if any(standing.leader.entry.result.feasible in ("no", "unsure") for standing in judged):
        why = "The best are tied, or are not known to meet the constraints."
    return Summary(f"No series wins{where}.", sentences(why, _missing(not_judged)))


def _wins(
    catalog: Catalog, judged: list[Standing[SeriesMember]], not_judged: list[Unjudged[SeriesMember]]
) -> Summary:
    """Names the series that wins most often, counts the other settings, and gives its widest lead."""
    decided = [standing for standing in judged if standing.winner]
    total = len(judged) + len(not_judged)
    (name, wins), *other_winners = Counter(standing.leader.line for standing in decided).most_common()
    headline = f"{name} {_winning_phrase(catalog)}"
    if total > 1:
        headline += f" in {wins:,} of {total:,} settings" if wins < total else f" in all {total:,} settings"
    headline += _other_wins(other_winners) + _undecided(len(judged) - len(decided), not_judged) + "."
    its_wins = (standing for standing in decided if standing.leader.line == name)
    widest = max(its_wins, key=lambda standing: _size_of_lead(standing.runner_up, standing.lead))
    if widest.runner_up.entry.result.is_ruled_out:
        return Summary(
            headline, sentences("Where it wins, no rival meets the constraints.", _missing(not_judged))
        )
    size = ", ".join(margin(catalog, Pair(widest.leader, widest.runner_up, widest.lead)))
    if total == 1:
        return Summary(headline, f"It leads {widest.runner_up.line} by {size}.")
    lead = f"Its widest lead is over {widest.runner_up.line}{_at(widest.leader.entry)}: {size}."
    return Summary(headline, sentences(lead, _missing(not_judged)))


def _size_of_lead(loser: SeriesMember, contest: Contest) -> float:
    """A win over a rival that breaks the constraints has no size, so it ranks below any other."""
    return -1.0 if loser.entry.result.is_ruled_out else abs(contest.difference.value)


def _winning_phrase(catalog: Catalog) -> str:
    label = catalog.words.label(catalog.objective)
    lowest, highest = label.extremes or (
        f"gives the lowest {label.symbol}",
        f"gives the highest {label.symbol}",
    )
    return highest if catalog.maximize else lowest


def _other_wins(wins_by_series: list[tuple[str, int]]) -> str:
    if len(wins_by_series) > 2:
        return f", other series in {sum(wins for _, wins in wins_by_series):,}"
    return ", " + listed([f"{name} in {wins:,}" for name, wins in wins_by_series]) if wins_by_series else ""


def _undecided(ties: int, not_judged: list[Unjudged[SeriesMember]]) -> str:
    text = f"; {count(ties, 'is a tie', 'are ties')}" if ties else ""
    if not_judged:
        yet = " yet" if all(setting.pending for setting in not_judged) else ""
        text += f"; {len(not_judged):,} cannot be judged{yet}"
    return text


def margin(catalog: Catalog, pair: Pair) -> list[str]:
    """The size of a lead, as one or two clauses for the caller to join.

    An example is "0.00250 ± 0.00006 h⁻¹, or 8.6% of μ for random" and "which is 8.3 times the relevant
    difference". The base of the percentage is the loser, whichever way round the two are given.
    A win over a rival that breaks the constraints has no size, and is worded as one by "default".
    """
    a, b, contest = pair
    loser = a if contest.winner == "b" else b
    if loser.entry.result.is_ruled_out:
        return ["default", f"since {loser.line} breaks the constraints"]
    gap, half = abs(contest.difference.value), contest.difference.half_width
    number = f"{number_text(gap, half)} ± {number_text(half, half)}" if half else number_text(gap)
    size = catalog.words.amount(catalog.objective, number)
    if catalog.words.percentages and loser.entry.mean > gap:
        base = f"{catalog.words.symbol(catalog.objective)} for {loser.line}"
        size += f", or {plain(100 * gap / loser.entry.mean)}% of {base}"
    if not (relevant := threshold(a.entry, b.entry)):
        return [size]
    times = f"{gap / relevant:.1f} times" if contest.relevant else "less than"
    return [size, f"which is {times} the relevant difference"]


def _between_runs(catalog: Catalog, members: list[SeriesMember]) -> Summary | None:
    """Sets each series of each later run against the same series of the first run."""
    lines = grouped(members, lambda member: (member.entry.run, member.series))
    headlines, all_pairs = [], []
    for run, name in enumerate(catalog.run_names[1:], 1):
        against_first = [
            pair
            for (its_run, series), line in lines.items()
            if its_run == run
            for pair in pairs(catalog, line, lines.get((0, series), []))
        ]
        if against_first:
            all_pairs += against_first
            headlines.append(f"Against {catalog.run_names[0]}, {name} {score(against_first, 'condition')}.")
    if not headlines:
        return None
    return Summary(sentences(*headlines), sentences(widest_gap(catalog, all_pairs), dependence(all_pairs)))


def score(compared: list[Pair], noun: str) -> str:
    """How the first line of the pairs fares, such as "wins 3, loses 0 and ties 1 of 4 settings"."""
    winners = Counter(pair.contest.winner for pair in compared)
    total = count(len(compared), noun)
    return f"wins {winners['a']:,}, loses {winners['b']:,} and ties {winners[None]:,} of {total}"


def widest_gap(catalog: Catalog, compared: list[Pair]) -> str:
    """A sentence on the largest win by either line. It is empty if all are ties, or won by default."""
    feasible = (p for p in compared if not (p.a.entry.result.is_ruled_out or p.b.entry.result.is_ruled_out))
    if not (decided := [pair for pair in feasible if pair.contest.winner]):
        return ""
    widest = max(decided, key=lambda pair: abs(pair.contest.difference.value))
    winner = widest.a if widest.contest.winner == "a" else widest.b
    size = ", ".join(margin(catalog, widest))
    return f"The widest lead is that of {winner.line}{_at(widest.a.entry)}: {size}."


def dependence(compared: list[Pair]) -> str:
    """A warning for pairs that are not independent, as the same condition in two runs with one seed is."""

    def random_stream(member: SeriesMember) -> tuple[str, int]:
        return member.entry.condition.id, member.entry.study.seed

    if shared := sum(random_stream(pair.a) == random_stream(pair.b) for pair in compared):
        return (
            f"In {count(shared, 'condition')} the runs share their random numbers, so they are not "
            "independent: a tie there confirms nothing, and the interval is only a guide. "
            "Give each run its own seed."
        )
    return ""


def _extremes(catalog: Catalog, members: list[SeriesMember]) -> Summary:
    """The best and the worst value, for members that do not compete."""
    ordered = sorted(members, key=lambda member: member.entry.mean, reverse=catalog.maximize)
    best, worst = ordered[0], ordered[-1]
    if best.entry is worst.entry:
        return _single_result(catalog, best.entry)

    def value_and_place(member: SeriesMember) -> str:
        value = _amount(catalog, member.entry, catalog.objective, estimate_text=False)
        return value + (f" for {member.line}" if best.line != worst.line else "") + _at(member.entry)

    about_best = f"The best has {_optimum(catalog, best.entry)}." if best.entry.result.point else ""
    if compare(catalog, best.entry, worst.entry).winner is None:
        about_best = "These two cannot be told apart."
    extreme = "highest" if catalog.maximize else "lowest"
    return Summary(
        f"The {extreme} {catalog.words.symbol(catalog.objective)} is {value_and_place(best)}.",
        sentences(f"The other extreme is {value_and_place(worst)}.", about_best),
    )


def _single_result(catalog: Catalog, entry: CatalogEntry) -> Summary:
    symbol, value = catalog.words.symbol(catalog.objective), _amount(catalog, entry, catalog.objective)
    if not entry.result.point:
        return Summary(f"{symbol} is {value}{_at(entry)}.")
    whose = f" for {entry.label}" if len(catalog.entries) > 1 else ""
    return Summary(f"The best setting{whose} is {_optimum(catalog, entry)}.", f"There {symbol} is {value}.")


def _amount(catalog: Catalog, entry: CatalogEntry, name: str, estimate_text: bool = True) -> str:
    if (value := worded(catalog, entry, name)) is None:
        return "undefined"
    interval = f" ({remark(value)})" if value.interval and estimate_text else ""
    return catalog.words.amount(name, value.text) + interval


def _optimum(catalog: Catalog, entry: CatalogEntry) -> str:
    return listed([f"{catalog.words.symbol(n)} = {_amount(catalog, entry, n)}" for n in entry.result.point])


def unsettled(members: list[SeriesMember]) -> str:
    """A sentence that counts the optima whose verdict is not `located`."""
    searched = {member.entry for member in members if member.entry.has_result and member.entry.result.point}
    verdicts = Counter(entry.result.verdict for entry in searched)
    counts = {
        kind.caveat: verdicts[name] for name, kind in VERDICTS.items() if kind.caveat and verdicts[name]
    }
    if not counts:
        return ""
    if len(searched) == 1:
        return f"The optimum is {next(iter(counts))}."
    kinds = listed([f"{number:,} {text}" for text, number in counts.items()])
    return f"Hollow markers are optima that are not simply located: {kinds}."

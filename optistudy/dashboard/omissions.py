"""Sentences on the series and runs that are not compared, or that a view leaves out, with the reason."""

from collections import Counter
from collections.abc import Iterable

from optistudy.dashboard.catalog import Catalog, SeriesMember, grouped
from optistudy.results.ranking import MOST_ALTERNATIVES
from optistudy.wording.text import count, listed, plural, sentences

_MOST_NAMED = 3


def _named(names: Iterable[str]) -> str:
    """A few of the distinct names. Semicolons divide them if any has a comma, as "local, τ = 8 h" does."""
    shown = list(dict.fromkeys(names))
    if len(shown) > _MOST_NAMED + 1:
        shown[_MOST_NAMED:] = [f"{len(shown) - _MOST_NAMED:,} more"]
    if len(shown) > 2 and any("," in name for name in shown):
        return f"{'; '.join(shown[:-1])}; and {shown[-1]}"
    return listed(shown)


def _conditions_of(members: list[SeriesMember]) -> str:
    return f"{count(len({m.entry for m in members}), 'condition')} of {_named(m.line for m in members)}"


def off_axis(catalog: Catalog, left_out: list[SeriesMember], x: str, first_axis: str) -> str:
    """Says that the axis `x` leaves out these members, and that `first_axis` shows them."""
    symbol, settings = catalog.words.symbol(x), len({member.entry.setting for member in left_out})
    have = plural(settings, "setting has", "settings have")
    return (
        f"This axis leaves out {_conditions_of(left_out)}, whose {have} "
        f"no sweep of {symbol}. The axis {catalog.words.symbol(first_axis)} shows every setting."
    )


def in_contest(catalog: Catalog, members: list[SeriesMember]) -> str:
    """The caveats on a count of wins: series that some settings lack, and settings without a rival."""
    return sentences(_absent_rivals(members), without_rival(catalog, members))


def _absent_rivals(members: list[SeriesMember]) -> str:
    """A series cannot win where the study does not simulate it, so a count of wins must name the gaps."""
    by_setting = grouped(members, lambda member: (member.entry.run, member.entry.setting))
    lines = {setting: {member.line for member in group} for setting, group in by_setting.items()}
    contested = Counter(run for (run, _), present in lines.items() if len(present) > 1)
    competes = Counter(line for present in lines.values() if len(present) > 1 for line in present)
    runs = {member.line: member.entry.run for member in members}
    gaps = {line: contested[run] - competes[line] for line, run in runs.items()}
    phrases = [
        f"{_named(names)} {plural(len(names), 'is', 'are')} not simulated in {number:,}"
        for number, names in grouped(filter(gaps.get, gaps), gaps.__getitem__).items()
    ]
    if len(phrases) > _MOST_NAMED:
        phrases[_MOST_NAMED:] = ["other series have gaps too"]
    compared = count(contested.total(), "setting")
    return f"Of the {compared} with rivals, {'; '.join(phrases)}." if phrases else ""


def without_rival(catalog: Catalog, members: list[SeriesMember]) -> str:
    """Names the members that are alone in their settings, although the study has other series."""
    by_setting = grouped(members, lambda member: (member.entry.run, member.entry.setting))
    alone = [group[0] for group in by_setting.values() if len({member.entry for member in group}) == 1]
    if not (alone := [member for member in alone if catalog.series_counts[member.entry.run] > 1]):
        return ""
    text = f"No other series shares the setting of {_conditions_of(alone)}, so no winner is named there."
    examples = list({member.line: member for member in alone}.values())[:_MOST_NAMED]
    differing = [name for member in examples for name in _differences(catalog, member)]
    return sentences(
        text, f"The series differ in {_named(map(catalog.words.symbol, differing))}." if differing else ""
    )


def _differences(catalog: Catalog, member: SeriesMember) -> list[str]:
    """The parameters that keep the member from the nearest condition of another series."""
    entry = member.entry
    others = (m.entry for m in catalog.lines if m.entry.run == entry.run and m.series != member.series)
    differences = ([n for n in catalog.varying if other.key(n) != entry.key(n)] for other in others)
    return min(differences, key=len)


def long_sweeps(catalog: Catalog) -> str:
    """Says that long sweeps of a series' own parameter do not compete, and are only in the Overview."""
    members = [member for member in catalog.members if member.entry.id not in catalog.on_lines]
    if not members:
        return ""
    symbols = _named(catalog.words.symbol(name) for member in members for name in member.swept)
    return (
        f"This leaves out {count(len({m.entry for m in members}), 'condition')} on sweeps of {symbols}: more "
        f"than {MOST_ALTERNATIVES} values of a series' own parameter form a curve, and do not compete. The "
        "Overview draws each along that parameter."
    )


def unmatched_runs(catalog: Catalog) -> str:
    """Names each later run that cannot be set against the first: they share no series in one setting."""
    places = grouped(catalog.members, lambda member: member.entry.run)
    first = {(member.series, member.entry.setting) for member in places[0]}
    texts = []
    for run, name in enumerate(catalog.run_names[1:], 1):
        if first.isdisjoint((member.series, member.entry.setting) for member in places[run]):
            shares_series = {series for series, _ in first} & {member.series for member in places[run]}
            why = "no series is in the same setting in both" if shares_series else "they share no series"
            texts.append(f"{name} is not set against {catalog.run_names[0]} as a whole, since {why}.")
    return sentences(*texts)


def fixed_values(catalog: Catalog, members: list[SeriesMember]) -> str:
    """Explains the ranking's rule, where a strategy is both searched and held fixed."""
    if selector := catalog.model.selector:
        families = grouped(members, lambda member: (member.entry.run, member.entry.values[selector]))
        if any(len({bool(m.entry.searched) for m in family}) > 1 for family in families.values()):
            return f"A {selector} at a fixed value competes only where it beats its own optimum."
    return ""

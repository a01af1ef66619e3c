"""Who leads under one setting. Every difference and every tie is `comparison.contest`'s."""

from dataclasses import dataclass

from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember, grouped
from optistudy.results.comparison import Contest, contest, stricter

Duel = tuple[SeriesMember, SeriesMember, Contest]


@dataclass(frozen=True)
class Standing:
    leader: SeriesMember
    second: SeriesMember
    lead: Contest
    """The leader against the second."""
    tied: list[SeriesMember]
    """Those that the leader does not beat. If there are any, there is no winner."""


@dataclass(frozen=True)
class Unjudged:
    """A setting in which no winner can be named, since a series that might win has no result."""

    missing: list[SeriesMember]

    @property
    def pending(self) -> bool:
        """Otherwise all that are missing have failed."""
        return any(member.entry.outcome is None for member in self.missing)


def threshold(a: CatalogEntry, b: CatalogEntry) -> float | None:
    return stricter(a.threshold, b.threshold)


def duel(catalog: Catalog, a: CatalogEntry, b: CatalogEntry) -> Contest:
    if (a, b) not in catalog.duels:
        catalog.duels[a, b] = contest(a.result, b.result, catalog.maximize, threshold(a, b))
    return catalog.duels[a, b]


def standing(catalog: Catalog, members: list[SeriesMember]) -> Standing | None:
    rivals = list(
        {member.entry.id: member for member in reversed(members) if member.entry.has_result}.values()
    )
    if not rivals:
        return None
    rivals.sort(key=lambda member: member.entry.mean, reverse=catalog.maximize)
    # Two blocks with one label are one series, which cannot beat itself.
    leader, *others = (group[0] for group in grouped(rivals, lambda member: member.line).values())
    if not others:
        return None
    duels = [duel(catalog, leader.entry, other.entry) for other in others]
    tied = [other for other, found in zip(others, duels, strict=True) if found.winner is None]
    return Standing(leader, others[0], duels[0], tied)


def standings(catalog: Catalog, members: list[SeriesMember]) -> list[Standing]:
    """One for each setting of each run that has several series, all with a result."""
    whole = (group for group in _settings(members) if all(member.entry.has_result for member in group))
    return [found for group in whole if (found := standing(catalog, _contenders(catalog, group)))]


def unjudged(members: list[SeriesMember]) -> list[Unjudged]:
    """The other settings that have several series."""
    gaps = (
        ([member for member in group if not member.entry.has_result], group) for group in _settings(members)
    )
    return [Unjudged(missing) for missing, group in gaps if missing and _has_rivals(group)]


def _settings(members: list[SeriesMember]) -> list[list[SeriesMember]]:
    return list(grouped(members, lambda member: (member.entry.run, member.entry.setting)).values())


def _has_rivals(members: list[SeriesMember]) -> bool:
    return len({member.line for member in members}) > 1 and len({member.entry for member in members}) > 1


def _contenders(catalog: Catalog, members: list[SeriesMember]) -> list[SeriesMember]:
    """A strategy at a fixed value would only tie with its own optimum, and hide that the strategy wins."""
    if not (selector := catalog.model.selector):
        return members
    best = {m.entry.values[selector]: m.entry for m in members if m.entry.condition.dimensions}
    kept = [
        member
        for member in members
        if member.entry.condition.dimensions
        or (optimum := best.get(member.entry.values[selector])) is None
        or duel(catalog, member.entry, optimum).winner == "a"
    ]
    return kept if len(kept) > 1 else members


def pairs(catalog: Catalog, a: list[SeriesMember], b: list[SeriesMember]) -> list[Duel]:
    """In the settings that two lines have both finished."""
    others = {member.entry.setting: member for member in b if member.entry.has_result}
    both = [
        (one, others[one.entry.setting]) for one in a if one.entry.has_result and one.entry.setting in others
    ]
    return [(x, y, duel(catalog, x.entry, y.entry)) for x, y in both if x.entry is not y.entry]

"""Who leads under one setting. Every difference and every tie is `comparison.contest`'s."""

from dataclasses import dataclass

from optistudy.dashboard.catalog import Catalog, Entry, Member, grouped
from optistudy.results.comparison import Contest, contest, stricter

Duel = tuple[Member, Member, Contest]


@dataclass(frozen=True)
class Standing:
    leader: Member
    second: Member
    lead: Contest
    """The leader against the second."""
    tied: list[Member]
    """Those that the leader does not beat. If there are any, there is no winner."""


def threshold(a: Entry, b: Entry) -> float | None:
    return stricter(*(entry.results.study.threshold(entry.condition, entry.found.point) for entry in (a, b)))


def duel(catalog: Catalog, a: Entry, b: Entry) -> Contest:
    return contest(a.found, b.found, catalog.maximize, threshold(a, b))


def standing(catalog: Catalog, members: list[Member]) -> Standing | None:
    rivals = list({member.entry.id: member for member in reversed(members) if member.entry.done}.values())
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


def standings(catalog: Catalog, members: list[Member]) -> list[Standing]:
    """One for each setting of each run in which two series are finished."""
    groups = grouped((m for m in members if m.entry.done), lambda m: (m.entry.run, m.entry.setting))
    return [found for group in groups.values() if (found := standing(catalog, _contenders(catalog, group)))]


def _contenders(catalog: Catalog, members: list[Member]) -> list[Member]:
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


def pairs(catalog: Catalog, a: list[Member], b: list[Member]) -> list[Duel]:
    """In the settings that two lines have both finished."""
    others = {member.entry.setting: member for member in b if member.entry.done}
    both = [(one, others[one.entry.setting]) for one in a if one.entry.done and one.entry.setting in others]
    return [(x, y, duel(catalog, x.entry, y.entry)) for x, y in both if x.entry is not y.entry]

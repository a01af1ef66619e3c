"""What `results.ranking` says of the conditions that a view shows. Nothing here decides who wins."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember
from optistudy.results.ranking import Competitor, Contest, Standing, Unjudged, contest, rank, stricter


class Pair(NamedTuple):
    """Two lines in one setting, and the test of the first against the second."""

    a: SeriesMember
    b: SeriesMember
    contest: Contest


def threshold(a: CatalogEntry, b: CatalogEntry) -> float | None:
    """The smallest difference between the two that is relevant."""
    return stricter(a.threshold, b.threshold)


def compare(catalog: Catalog, a: CatalogEntry, b: CatalogEntry) -> Contest:
    """Any two conditions with results, also of different runs or settings."""
    return contest(a.result, b.result, catalog.maximize, threshold(a, b))


def standings(catalog: Catalog, members: list[SeriesMember]) -> list[Standing[SeriesMember]]:
    """The standings of the members' settings. A winner need not be among the members that a view draws."""
    return [result for result in _results(catalog, members) if isinstance(result, Standing)]


def unjudged(catalog: Catalog, members: list[SeriesMember]) -> list[Unjudged[SeriesMember]]:
    """Those of the members' settings in which a competitor has failed or is unfinished."""
    return [result for result in _results(catalog, members) if isinstance(result, Unjudged)]


def _results(
    catalog: Catalog, members: list[SeriesMember]
) -> Iterator[Standing[SeriesMember] | Unjudged[SeriesMember]]:
    for run, setting in dict.fromkeys((member.entry.run, _setting(catalog, member)) for member in members):
        if result := catalog.rankings[run].standing(setting):
            yield result.map(partial(catalog.member, run))


def _setting(catalog: Catalog, member: SeriesMember) -> str:
    return catalog.rankings[member.entry.run].setting_keys[member.entry.condition.id]


def pairs(catalog: Catalog, line_a: list[SeriesMember], line_b: list[SeriesMember]) -> list[Pair]:
    """One for each setting in which both lines have a result."""
    same_run = len({member.entry.run for member in (*line_a, *line_b)}) == 1

    def setting(member: SeriesMember) -> Hashable:
        # Two runs are compared in spite of what tells the runs apart, such as a strain's constants.
        return _setting(catalog, member) if same_run else member.entry.setting

    rivals = {setting(member): member for member in line_b if member.entry.has_result}
    return [
        Pair(a, b, compare(catalog, a.entry, b.entry))
        for a in line_a
        if a.entry.has_result and (b := rivals.get(setting(a))) and a.entry is not b.entry
    ]


def standing_of_pair(pair: Pair) -> Standing[SeriesMember]:
    """The standing if only these two competed. They may be of different runs."""
    members = {_competitor(member.entry): member for member in (pair.a, pair.b)}
    return rank(list(members)).map(members.__getitem__)


def _competitor(entry: CatalogEntry) -> Competitor:
    return Competitor(entry.study, entry.condition, entry.condition.series[0], entry.outcome)

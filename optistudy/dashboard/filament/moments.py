"""A filament's numbers at one moment, for the views in which its means over the window would mislead.

After a step-down, a strain can have the fewest starving cells at the end, and the most over the whole run.
"""

from collections.abc import Collection
from dataclasses import replace

from optistudy.dashboard.catalog import Catalog, CatalogEntry, SeriesMember
from optistudy.dashboard.slices import evenly_chosen
from optistudy.notes import ON_A_TRANSIENT
from optistudy.storage.recording import Recording


def is_transient(entry: CatalogEntry) -> bool:
    """Whether a finished condition's window is no steady state."""
    return any(note.code in ON_A_TRANSIENT for note in entry.result.notes)


def courses_of(catalog: Catalog, members: list[SeriesMember]) -> dict[SeriesMember, Recording]:
    """The time course of every member. It is empty if one of them has none, as in a run of format 1."""
    courses = {}
    for member in members:
        if (course := catalog.runs[member.entry.run].recording(member.entry.condition.id)) is None:
            return {}
        courses[member] = course
    return courses


def to_show(courses: Collection[Recording], most: int) -> list[float]:
    """At most so many times that all the courses recorded, and at which one of them has spacings.

    Laboratories count at whole days, so those and the end are chosen, if that gives at least two.
    """
    spaced = {
        t for one in courses for t, counts in zip(one.times, one.histograms, strict=False) if t and counts
    }
    times = sorted(spaced.intersection(*(course.times for course in courses)))
    days = [time for time in times if time % 24 == 0 or time == times[-1]]
    return evenly_chosen(days if len(days) > 1 else times, most)


def at_moment(member: SeriesMember, course: Recording, hours: float) -> SeriesMember:
    """A copy of the member whose outcome has the recorded metrics and spacings of one of `course.times`."""
    index, outcome = course.times.index(hours), member.entry.result
    recorded = {name: course.estimates(name)[index] for name in course.names}
    changes = {
        "metrics": outcome.metrics | recorded,
        "metric_intervals": {},
        "histogram": sorted(course.histograms[index].items()) if course.histograms else [],
    }
    return replace(member, entry=replace(member.entry, outcome=outcome.model_copy(update=changes), worded={}))

"""What the filament adds to the Condition view and the Time view."""

from pydantic import JsonValue

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import CatalogEntry, StudyCatalog
from optistudy.dashboard.drawing.plot import Plot
from optistudy.dashboard.extension import Extension
from optistudy.dashboard.filament import histograms, limits, pictures, time_courses
from optistudy.dashboard.plots.courses import Courses
from optistudy.dashboard.plots.searches import TrialMean
from optistudy.filament.words import FilamentWords
from optistudy.wording.labels import Words


def extension_for(words: Words) -> Extension:
    """The extension for the model that has these words."""
    return FilamentExtension() if isinstance(words, FilamentWords) else Extension()


class FilamentExtension(Extension):
    def prepare(self, entry: CatalogEntry) -> JsonValue:
        return pictures.prepare(entry)

    def condition_plots(
        self, catalog: StudyCatalog, entry: CatalogEntry, trials: list[TrialMean], plots: list[Plot]
    ) -> list[Plot]:
        if entry.outcome is None:
            return plots
        plots = limits.with_limits(catalog, entry, trials, plots)
        if entry.outcome.histogram:
            plots = [*plots, histograms.of_condition(entry)]
        # The Filament view already pictures the conditions on lines, and pictures are a quarter of a page.
        if entry.id not in catalog.on_lines and pictures.has_picture(entry):
            plots = [*plots, pictures.plot(entry.members[:1], titled=False)]
        return plots

    def changes_in_time(self, entry: CatalogEntry) -> bool:
        return time_courses.medium_changes(entry)

    def course_plots(self, catalog: StudyCatalog, courses: Courses) -> list[Plot]:
        return [time_courses.metrics(catalog, courses), *time_courses.spacings(courses)]

    def course_scene(
        self, catalog: StudyCatalog, courses: Courses, setting: str, blocks: list[Block]
    ) -> list[Block]:
        return time_courses.scene(catalog, courses, setting, blocks)

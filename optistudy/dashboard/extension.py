"""What a built-in model can add to the views that every model has."""

from pydantic import JsonValue

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import CatalogEntry, StudyCatalog
from optistudy.dashboard.drawing.plot import Plot
from optistudy.dashboard.plots import courses as course_plots
from optistudy.dashboard.plots.courses import Courses
from optistudy.dashboard.plots.searches import TrialMean


class Extension:
    """The generic views call these methods, so that they need not know any model's parameters or metrics.

    This class adds nothing, and serves a user's model. The filament has a subclass.
    """

    def prepare(self, entry: CatalogEntry) -> JsonValue:
        """What the model's views need from a condition's detail. A worker works it out in advance."""
        return None

    def condition_plots(
        self, catalog: StudyCatalog, entry: CatalogEntry, trials: list[TrialMean], plots: list[Plot]
    ) -> list[Plot]:
        """The plots of the Condition view, given the generic `plots`, which it may draw on."""
        return plots

    def changes_in_time(self, entry: CatalogEntry) -> bool:
        """Whether the condition's inputs change during a run. The Time view opens on such a condition."""
        return False

    def course_plots(self, catalog: StudyCatalog, courses: Courses) -> list[Plot]:
        """The plots of one setting in the Time view."""
        return [course_plots.every_metric(catalog, courses)]

    def course_scene(
        self, catalog: StudyCatalog, courses: Courses, setting: str, blocks: list[Block]
    ) -> list[Block]:
        """All that the Time view shows of one setting, given the `blocks` that hold its plots."""
        return blocks

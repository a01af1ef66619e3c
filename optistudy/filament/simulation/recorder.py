"""The time course of a point's replicates, from what either engine tallied at each moment."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from optistudy.errors import InputError
from optistudy.filament.kernel.state import COLUMNS, INSTANT, LENGTH_FLAG, MOMENT_SHIFT, Counted, Status
from optistudy.filament.simulation.runner import ReplicateRunner
from optistudy.filament.stepping import HOUR
from optistudy.filament.theory import CUBIC_MICRONS
from optistudy.model import FILAMENT_LENGTHS, TimeCourse

LOG_ENTRIES = 1 << 16
Floats = NDArray[np.float64]


class Recorder:
    """Runs replicates through a runner, and keeps their counts at the given moments, which are in hours."""

    def __init__(self, runner: ReplicateRunner, moments: Sequence[float]) -> None:
        self.runner, self.moments = runner, [float(moment) for moment in moments]
        end = float(runner.stage_ends[-2])
        if not all(0 <= moment * HOUR < end + INSTANT for moment in self.moments):
            raise InputError(f"moments must lie within the run, from 0 to {end / HOUR:g} h.")
        if not all(earlier < later for earlier, later in itertools.pairwise(self.moments)):
            raise InputError("moments must rise.")
        self._tables: list[Floats] = []
        self._tallies = np.empty((len(self.moments), COLUMNS))
        self._entries: Counter[int] = Counter()
        runner.state.moments = len(self.moments)
        runner.attach("moment_time", np.array([*(moment * HOUR for moment in self.moments), math.inf]))
        runner.attach("moment_tallies", self._tallies)
        self._new_log()

    def run(self, seed: int) -> None:
        for _ in self.stops(seed):
            pass

    def stops(self, seed: int) -> Iterator[float]:
        """Run a replicate. If it is traced, pause at each moment and yield that moment."""
        for status in self.runner.stops(seed):
            if status == Status.LOG_FULL:
                self._count_log()
                self._new_log()
            else:
                yield self.moments[self.runner.state.moment - 1]
        self._tables.append(self._tallies.copy())

    def _new_log(self) -> None:
        state = self.runner.state
        state.log_capacity = max(LOG_ENTRIES, 2 * (state.heterocysts + state.breaks))
        self._log = np.empty(state.log_capacity, np.int64)
        self.runner.attach("log", self._log)

    def _count_log(self) -> None:
        entries, counts = np.unique(self._log[: self.runner.state.log_size], return_counts=True)
        self._entries.update(dict(zip(entries.tolist(), counts.tolist(), strict=True)))
        self.runner.state.log_size = 0

    def time_course(self) -> TimeCourse:
        """The time course of the replicates that have run so far."""
        self._count_log()
        spacings: list[dict[int, int]] = [{} for _ in self.moments]
        lengths: list[dict[int, int]] = [{} for _ in self.moments]
        for entry, count in sorted(self._entries.items()):
            histograms = lengths if entry & LENGTH_FLAG else spacings
            histograms[entry >> MOMENT_SHIFT][entry % LENGTH_FLAG] = count
        metrics = {name: values.tolist() for name, values in self.metrics().items()}
        others = {FILAMENT_LENGTHS: lengths} if self.runner.point.has_ends else {}
        return TimeCourse(list(self.moments), metrics, spacings, others)

    def metrics(self) -> dict[str, Floats]:
        """An array of shape (replicates, moments) for each name in `parameters.COURSE_LABELS`.

        A point with ends has those of `END_LABELS` too.
        """
        shape = (len(self._tables), len(self.moments), COLUMNS)
        tally = np.array(self._tables).reshape(shape).transpose(2, 0, 1)
        cells, count, total = tally[Counted.CELLS], tally[Counted.SPACINGS], tally[Counted.SPACING_SUM]
        efn = tally[Counted.FLASK_EFN] * CUBIC_MICRONS
        if not self.runner.point.is_flask:
            efn[:] = [self.runner.medium.at(moment) for moment in self.moments]
        with np.errstate(invalid="ignore"):  # 0 / 0 is a metric with nothing to measure
            metrics = {
                "log_growth": tally[Counted.LOG_GROWTH],
                "mu": np.diff(tally[Counted.LOG_GROWTH], prepend=0.0) / np.diff(self.moments, prepend=0.0),
                "f_measured": tally[Counted.MATURE] / cells,
                "maturing_share": tally[Counted.COMMITTED] / cells,
                "spacing_mean": total / count,
                "spacing_sd": np.sqrt(np.maximum(count * tally[Counted.SPACING_SQUARES] - total * total, 0))
                / count,
                "adjacent_share": tally[Counted.ADJACENT] / count,
                "even_share": tally[Counted.EVEN] / count,
                "starving_share": tally[Counted.STARVING]
                / (cells - tally[Counted.MATURE] - tally[Counted.COMMITTED]),
                "efn_measured": efn,
            }
        if self.runner.point.has_ends:
            filaments = np.where(tally[Counted.FILAMENTS] > 0, tally[Counted.FILAMENTS], math.nan)
            metrics["filament_length"] = cells / filaments
            metrics["terminal_share"] = tally[Counted.TERMINAL] / (2 * filaments)
            metrics["barren_share"] = tally[Counted.BARREN] / cells
        return metrics

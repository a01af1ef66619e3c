"""What a user's function and a user's program share as models."""

import math
from abc import abstractmethod
from collections.abc import Callable, Collection, Sequence
from typing import Any

from optistudy.errors import InputError
from optistudy.model import Batch, Model, TimeCourse, Values, Variant, join_courses
from optistudy.own_model.course import course_of
from optistudy.own_model.returned import metrics_of
from optistudy.parameter import Parameter


class UsersModel(Model):
    """A model that takes any parameters, as they were written, and runs its replicates one by one.

    One that was loaded from a stored run can describe itself, but cannot simulate.
    """

    @property
    @abstractmethod
    def series_name(self) -> str:
        """What a block without a label is called."""

    def variants(self, block: Values, searched: Collection[str]) -> list[Variant]:
        return [Variant(self.series_name, {name: self.parameter(name) for name in (*searched, *block)})]

    def parameter(self, name: str) -> Parameter:
        if not name or "=" in name or name.startswith("-"):
            raise InputError(
                f"{name!r} cannot name a parameter, since `simulate KEY=VALUE` could not replay it"
            )
        return Parameter(name, low=-math.inf)

    def read(self, parameter: Parameter, written: object) -> Any:
        if isinstance(written, list | dict):
            for item in written.values() if isinstance(written, dict) else written:
                self.read(parameter, item)
        elif not isinstance(written, str | int | float):
            raise InputError(
                "a value must be a number, true or false, text in quotes, or a list or table of these"
            )
        elif not isinstance(written, str) and not (abs(written) < 1e308 and math.isfinite(written)):
            raise InputError("the value must be a finite number")
        return written

    def _aim(self, maximize: bool) -> dict[str, str]:
        return {"maximize" if maximize else "minimize": self.objective} if self.objective else {}

    def simulate(self, values: Values, seeds: Sequence[int]) -> Batch:
        return self.simulate_until(values, seeds, None, lambda: False)

    def record(self, values: Values, seeds: Sequence[int], moments: Sequence[float]) -> Batch:
        return self.simulate_until(values, seeds, moments, lambda: False)

    @abstractmethod
    def simulate_until(
        self, values: Values, seeds: Sequence[int], moments: Sequence[float] | None, stop: Callable[[], bool]
    ) -> Batch: ...


class Returns:
    """Gathers what the replicates of one point return."""

    def __init__(self, objective: str | None) -> None:
        self._objective = objective
        self._rows: list[dict[str, float]] = []
        self._courses: list[TimeCourse | None] = []

    def add(self, returned: object, seed: int) -> None:
        self._rows.append(metrics_of(returned, self._objective, seed))
        self._courses.append(None if type(returned) is float else course_of(returned, seed))

    def batch(self, with_course: bool) -> Batch:
        names = dict.fromkeys(name for row in self._rows for name in row)
        metrics = {name: [row.get(name, math.nan) for row in self._rows] for name in names}
        return Batch(metrics, time_course=join_courses(self._courses) if with_course else None)

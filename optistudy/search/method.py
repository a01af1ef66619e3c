"""What the loop of a search asks of a method of searching."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from optistudy.search.problem import Forecast, Optimum, Response, Trial

SEARCH = "search"
"""The stream of seeds for the trials that locate the optimum."""
CONFIRM = "confirm"
"""The phase that measures the objective at the estimate, and its own stream of seeds.

The estimate was chosen without those seeds, so selection does not bias the value that they measure.
"""


class RoundPlan(NamedTuple):
    """The points of the next round, before they are given their seeds."""

    phase: str
    points: list[dict[str, float]]
    replicates: int
    """For the whole round. If they do not divide evenly, the first points get one more."""


class SearchMethod(Protocol):
    """Chooses a search's points and estimates its optimum, from the problem and the finished rounds alone."""

    def add(self, trials: Sequence[Trial]) -> None:
        """Take a finished round."""

    def next_round(self) -> RoundPlan | None:
        """None ends the search, and may only follow a confirmation."""

    def current_point(self) -> dict[str, float]:
        """The best point according to all the trials so far."""

    def estimate(self) -> Optimum:
        """The optimum according to the trials before the final confirmation."""

    def checked(self, optimum: Optimum, confirmation: Trial) -> Optimum:
        """The optimum as it is reported: its verdict is withdrawn if the confirmation contradicts it."""

    def forecast(self) -> Forecast | None:
        """What the earlier trials predicted for the final confirmation, or None if they predicted nothing."""

    def response(self, answer: Optimum) -> Response:
        """The fitted curves, and the estimate after each round."""

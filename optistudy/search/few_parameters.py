"""The method for one to four parameters, which fits regression models (surrogates) to all the trials.

It scans the whole ranges, refines until the tolerance is met or the budget is spent, and then confirms the
estimate on fresh seeds. If the confirmation contradicts the fit and some budget is left, refining goes on.
An Optuna sampler chooses the points. Whichever sampler that is, the estimate comes from `fit_posterior`.

An argument named `rounds` selects the first so many finished rounds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optistudy.search import budget
from optistudy.search.bracket import Bracket
from optistudy.search.checks import clearly_better, falls_short, predict
from optistudy.search.fitting import PICTURE, fit_posterior, generator
from optistudy.search.method import CONFIRM, RoundPlan
from optistudy.search.observations import Observations, summarise
from optistudy.search.optuna_api.chooser import choose_points
from optistudy.search.problem import Forecast, Optimum, Problem, Progress, Response, Trial
from optistudy.search.response import profiles
from optistudy.search.space import Array, Space
from optistudy.search.verdicts import judge, widened_to_tolerance, withdrawn


class FitSummary(NamedTuple):
    """All that is kept of a fit. The posterior is large, and thousands of searches may be open at once."""

    optimum: Optimum
    forecast: Forecast


class SurrogateMethod:
    """A `SearchMethod`."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._space = problem, Space(problem.dimensions)
        self._rounds: list[tuple[Trial, ...]] = []
        self._fits: dict[int, FitSummary] = {}
        """By the number of rounds fitted."""

    def add(self, trials: Sequence[Trial]) -> None:
        self._rounds.append(tuple(trials))

    def next_round(self) -> RoundPlan | None:
        rounds = len(self._rounds)
        if not rounds:
            return self._plan("scan", budget.scan_round(self._problem))
        confirmed = self._rounds[-1][0].proposal.stream == CONFIRM
        refuted = confirmed and self._is_refuted()
        if confirmed and (self._is_budget_spent(rounds) or (self._may_stop(rounds - 1) and not refuted)):
            return None
        optimum, used = self._fit(rounds).optimum, self._replicates(rounds)
        if self._may_stop(rounds) and not refuted:
            return RoundPlan(CONFIRM, [optimum.point], budget.confirmation(self._problem, used, optimum))
        singly = rounds < budget.EXACT_ROUNDS and not optimum.noise and self._is_exact()
        return self._plan("refine", budget.refining_round(self._problem, used, optimum, singly))

    def current_point(self) -> dict[str, float]:
        return self._fit(len(self._rounds)).optimum.point

    def estimate(self) -> Optimum:
        return self._fit(len(self._rounds) - 1).optimum

    def checked(self, optimum: Optimum, confirmation: Trial) -> Optimum:
        """A refuted optimum's intervals grow to hold every point that did as well as the confirmation."""
        if not self._is_refuted():
            return optimum
        data = self._observations()
        confirmed_height = data.height_of(summarise(confirmation.values)[0])
        as_good = (data.y >= confirmed_height) & self._may_be_reported(data)
        return withdrawn(optimum, self._space, "contradicted", data.x[as_good])

    def forecast(self) -> Forecast | None:
        optimum, forecast = self._fit(len(self._rounds) - 1)
        return forecast if optimum.point == self._rounds[-1][0].proposal.point else None

    def response(self, answer: Optimum) -> Response:
        progress = []
        for rounds in range(1, len(self._rounds) + 1):
            optimum = answer if rounds == len(self._rounds) else self._fit(rounds).optimum
            progress.append(Progress(self._replicates(rounds), dict(optimum.point), dict(optimum.intervals)))
        rng = generator(self._problem.seed, len(self._trials()), PICTURE)
        return Response(profiles(self._observations(), self._space, answer.point, rng), progress)

    def _plan(self, phase: str, size: budget.RoundSize) -> RoundPlan:
        points = choose_points(self._problem, self._trials(), size.points, size.replicates // size.points)
        return RoundPlan(phase, points, size.replicates)

    def _is_exact(self) -> bool:
        """Whether nothing that the search depends on has shown any noise."""
        return self._observations().noiseless

    def _may_be_reported(self, data: Observations) -> Array:
        """(points,) whether each could be the optimum, if it were good enough. Without limits, all could."""
        return np.ones(len(data), dtype=bool)

    def _is_budget_spent(self, rounds: int) -> bool:
        """Whether only the replicates that are reserved for the confirmation are left."""
        return self._replicates(rounds) + budget.reserve(self._problem) >= self._problem.max_replicates

    def _may_stop(self, rounds: int) -> bool:
        if self._is_budget_spent(rounds):
            return True
        # The scan alone never settles a search: a fit must first be tested at points that it chose itself.
        return rounds > 1 and self._fit(rounds).optimum.settled

    def _is_refuted(self) -> bool:
        """Whether the last round, which is a confirmation, contradicts the fit of the rounds before it.

        It does if it shows noise where there had been none, if its mean falls short of the fit's prediction,
        or if a trial outside the intervals is clearly better than it.
        """
        optimum, (confirmation,) = self.estimate(), self._rounds[-1]
        mean, sd = summarise(confirmation.values)
        if sd and not optimum.noise:
            return True
        error = max(sd, optimum.noise) / math.sqrt(len(confirmation.values))
        forecast = self.forecast()
        if forecast is not None and falls_short(forecast, mean, error, self._problem.maximize):
            return True
        data = self._observations()
        is_better = clearly_better(data, data.height_of(mean), error / abs(data.scale))
        better = data.x[is_better & self._may_be_reported(data)]
        low, high = self._space.box(optimum.intervals)
        return bool(((better < low) | (better > high)).any())

    def _fit(self, rounds: int) -> FitSummary:
        if rounds not in self._fits:
            data = self._observations(rounds)
            posterior = fit_posterior(data, self._space, self._problem.seed)
            optimum = judge(posterior, data, self._space, self._problem.relevant_difference)
            if not isinstance(posterior, Bracket):
                optimum = widened_to_tolerance(optimum, self._space)
            site = self._space.positions([optimum.point])
            self._fits[rounds] = FitSummary(optimum, predict(posterior, data, site, exact=not optimum.noise))
        return self._fits[rounds]

    def _trials(self, rounds: int | None = None) -> list[Trial]:
        return [trial for trials in self._rounds[:rounds] for trial in trials]

    def _replicates(self, rounds: int) -> int:
        return sum(len(trial.values) for trial in self._trials(rounds))

    def _observations(self, rounds: int | None = None) -> Observations:
        trials = self._trials(rounds)
        means, sds = np.array([summarise(trial.values) for trial in trials]).T
        counts = np.array([len(trial.values) for trial in trials], dtype=float)
        x = self._space.positions([trial.proposal.point for trial in trials])
        return Observations.pool(x, means, counts, sds, self._problem.maximize)

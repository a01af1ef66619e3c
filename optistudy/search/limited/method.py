"""The method of `few_parameters`, for a problem with limits."""

from dataclasses import replace

import numpy as np

from optistudy.search import budget, design
from optistudy.search.checks import predict
from optistudy.search.few_parameters import FitSummary, SurrogateMethod
from optistudy.search.fitting import DESIGN, generator
from optistudy.search.limited.fitting import LimitedFit, fit_within_limits
from optistudy.search.limited.measurements import LimitedMetric, are_met_at, confirmed_means
from optistudy.search.limited.verdicts import judge_within_limits, with_costs
from optistudy.search.method import RoundPlan
from optistudy.search.observations import Observations
from optistudy.search.problem import Optimum, Trial, feasibility
from optistudy.search.space import Array
from optistudy.search.verdicts import withdrawn

_FEWEST_ROUNDS = 5
"""What the confirmation leaves of the budget is spread over about this many rounds, or more."""
_LEAST_ROUND = 6
"""But a round may always have this many replicates for each parameter."""


class LimitedMethod(SurrogateMethod):
    """A `SearchMethod`. Its confirmation also tests whether the reported point meets the limits."""

    def next_round(self) -> RoundPlan | None:
        """While the budget lasts, a search goes on until a confirmation bears out its claim on the limits."""
        plan, rounds = super().next_round(), len(self._rounds)
        if plan is not None or self._is_budget_spent(rounds) or self._feasibility() == self._expected():
            return plan
        size = budget.refining_round(
            self._problem, self._replicates(rounds), self._fit(rounds).optimum, False
        )
        return self._plan("refine", size)

    def checked(self, optimum: Optimum, confirmation: Trial) -> Optimum:
        feasible, is_hopeless = self._feasibility(), optimum.verdict == "infeasible"
        if is_hopeless and feasible == "no":
            return optimum
        if is_hopeless or feasible == "no":
            # The fit was wrong about the limits, so only the trials can say where the optimum may be.
            data = self._observations()
            may_be_feasible = are_met_at(self._metrics(), data.x, -2)
            floor = data.y[are_met_at(self._metrics(), data.x)].max(initial=-np.inf)
            code = "not-ruled-out" if is_hopeless else "breaks-limit"
            return withdrawn(optimum, self._space, code, data.x[may_be_feasible & (data.y >= floor)])
        rounds = len(self._rounds) - 1
        fit, data = self._fit_within_limits(rounds), self._observations(rounds)
        if feasible == "yes" and not fit.is_safe:  # Fresh seeds have shown what the fit could not.
            relevant = self._problem.relevant_difference
            confirmed = judge_within_limits(replace(fit, is_safe=True), data, self._space, relevant)
            optimum = confirmed.moved_to(optimum.point)
        return with_costs(super().checked(optimum, confirmation), fit, data, self._space, self._problem.seed)

    def _feasibility(self) -> str | None:
        """According to the last round, which is a confirmation."""
        return feasibility(self._problem.limits, confirmed_means(self._trials()))

    def _expected(self) -> str:
        return "no" if self.estimate().verdict == "infeasible" else "yes"

    def _plan(self, phase: str, size: budget.RoundSize) -> RoundPlan:
        size = self._shortened(size)
        if not self._rounds:
            return super()._plan(phase, size)
        posterior = self._fit_within_limits(len(self._rounds)).posterior
        rng = generator(self._problem.seed, len(self._trials()), DESIGN)
        points = design.next_points(posterior, self._space, size.points, size.replicates // size.points, rng)
        return RoundPlan(phase, points, size.replicates)

    def _shortened(self, size: budget.RoundSize) -> budget.RoundSize:
        """More and smaller rounds, since trials say little until they lie near both the limit and the top."""
        if not self._rounds:
            return budget.RoundSize(size.points, min(size.replicates, round(4 / 3 * size.points)))
        available = self._problem.max_replicates - budget.reserve(self._problem)
        most = max(available // _FEWEST_ROUNDS, _LEAST_ROUND * len(self._space))
        left = available - self._replicates(len(self._rounds))
        if size.replicates <= most or most * (1 + budget.LEAST_GROWTH) > left:
            return size
        each = min(size.replicates // size.points, 2)
        return budget.RoundSize(min(size.points, most // each), most)

    def _may_be_reported(self, data: Observations) -> Array:
        return are_met_at(self._metrics(), data.x)

    def _fit(self, rounds: int) -> FitSummary:
        if rounds not in self._fits:
            fit, data = self._fit_within_limits(rounds), self._observations(rounds)
            optimum = judge_within_limits(fit, data, self._space, self._problem.relevant_difference)
            site = self._space.positions([optimum.point])
            forecast = predict(fit.posterior, data, site, exact=fit.is_free and not optimum.noise)
            self._fits[rounds] = FitSummary(optimum, forecast)
        return self._fits[rounds]

    def _fit_within_limits(self, rounds: int) -> LimitedFit:
        confirming = budget.confirmation_within_limits(self._problem, self._replicates(rounds))
        data, metrics = self._observations(rounds), self._metrics(rounds)
        return fit_within_limits(data, metrics, self._space, self._problem.seed, confirming)

    def _metrics(self, rounds: int | None = None) -> list[LimitedMetric]:
        trials = self._trials(rounds)
        x = self._space.positions([trial.proposal.point for trial in trials])
        return [LimitedMetric.of(limit, x, trials) for limit in self._problem.limits]

    def _is_exact(self) -> bool:
        return super()._is_exact() and all(m.data is None or m.data.noiseless for m in self._metrics())

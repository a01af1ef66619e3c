"""The loop of a search: ask for a round of trials, be told their results, and in the end give the answer.

The loop numbers the seeds, shares each round's replicates among its points, and checks what it is told.
A `SearchMethod` decides which points to try, and estimates the optimum. There are two:

- `few_parameters.SurrogateMethod` fits Bayesian regression models to the trials, for up to four parameters.
  `limited.method.LimitedMethod` extends it to limits on other metrics.
- `many.method.CmaEsMethod` climbs with CMA-ES, and fits a local model at the top.
"""

from collections import Counter
from collections.abc import Sequence

from optistudy.search.few_parameters import SurrogateMethod
from optistudy.search.limited.method import LimitedMethod
from optistudy.search.many.method import CmaEsMethod
from optistudy.search.method import CONFIRM, SEARCH, RoundPlan, SearchMethod
from optistudy.search.problem import Forecast, Optimum, Problem, Proposal, Response, Trial, check_problem


def _method_for(problem: Problem) -> SearchMethod:
    if problem.by_cmaes:
        return CmaEsMethod(problem)
    return LimitedMethod(problem) if problem.limits else SurrogateMethod(problem)


class Search:
    """One search, optionally resumed from the `history` of its finished rounds.

    Everything that it asks or answers is a function of the problem and the finished rounds alone.
    """

    def __init__(
        self, problem: Problem, history: Sequence[Sequence[Trial]] = (), stop_with: int | None = None
    ) -> None:
        """`stop_with` ends the search early: its next round is a confirmation of this many replicates."""
        check_problem(problem)
        self.problem, self._stop_with = problem, stop_with
        self._method: SearchMethod = _method_for(problem)
        self._seeds_used: Counter[str] = Counter()
        """How many seeds the finished rounds have taken from each stream."""
        self._last_trial: Trial | None = None
        self._asked: list[Proposal] | None = None
        for trials in history:
            self._add(trials)

    def ask(self) -> list[Proposal]:
        """The next round, which is empty when the search is finished. Asking again gives the same round."""
        if self._asked is None:
            plan = self._next_round()
            self._asked = [] if plan is None else self._proposals(plan)
        return list(self._asked)

    def tell(self, trials: Sequence[Trial]) -> None:
        """Take the results of the whole round, in the order asked."""
        asked = self.ask()
        if not asked or [trial.proposal for trial in trials] != asked:
            raise ValueError("tell() takes one trial for each proposal of the round, in their order")
        if any(len(trial.values) != trial.proposal.replicates for trial in trials):
            raise ValueError("a trial needs one value for each replicate")
        self._add(trials)

    def answer(self) -> Optimum:
        """The optimum of a finished search. Its point is that of the last trial, the confirmation."""
        confirmation = self._last_trial
        if self.ask() or confirmation is None:
            raise ValueError("the search has rounds left to run")
        # Rounds that another version stored may have confirmed a point other than this version's estimate.
        optimum = self._method.estimate().moved_to(confirmation.proposal.point)
        return self._method.checked(optimum, confirmation)

    def forecast(self) -> Forecast | None:
        """What the earlier trials predicted for the confirmation, if the method makes a prediction."""
        return self._method.forecast()

    def response(self) -> Response:
        """The fitted curves and the progress of a finished search, for drawing."""
        return self._method.response(self.answer())

    def _next_round(self) -> RoundPlan | None:
        if self._stop_with is None or self._last_trial is None:
            return self._method.next_round()
        if self._last_trial.proposal.stream == CONFIRM:
            return None
        return RoundPlan(CONFIRM, [self._method.current_point()], self._stop_with)

    def _add(self, trials: Sequence[Trial]) -> None:
        for trial in trials:
            self._seeds_used[trial.proposal.stream] += len(trial.values)
        self._method.add(trials)
        self._last_trial, self._asked = trials[-1], None

    def _proposals(self, plan: RoundPlan) -> list[Proposal]:
        """Share the replicates evenly among the points, and give each point the next unused seeds."""
        stream = CONFIRM if plan.phase == CONFIRM else SEARCH
        each, spare = divmod(plan.replicates, len(plan.points))
        proposals, first_seed = [], self._seeds_used[stream]
        for index, point in enumerate(plan.points):
            replicates = each + (index < spare)
            proposals.append(Proposal(dict(point), replicates, plan.phase, stream, first_seed))
            first_seed += replicates
        return proposals

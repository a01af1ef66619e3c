"""One search, in rounds, for any sampler: scan, refine until the tolerance or the budget is met, confirm."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optistudy.search import budget
from optistudy.search.belief import PICTURE, believe, generator
from optistudy.search.checks import Forecast, beats, foretell, refutes
from optistudy.search.observations import Observations, summarise
from optistudy.search.optuna_api.chooser import choose
from optistudy.search.problem import (
    Optimum,
    Problem,
    Progress,
    Proposal,
    Response,
    Trial,
    check_problem,
    check_round,
)
from optistudy.search.response import profiles
from optistudy.search.space import Space
from optistudy.search.tuning import TUNING
from optistudy.search.verdicts import judge, withdrawn

CONFIRM = "confirm"


class Search:
    """Everything asked or answered is a function of the problem and the finished rounds, and nothing else."""

    def __init__(self, problem: Problem, history: Sequence[Sequence[Trial]] = ()) -> None:
        check_problem(problem)
        self.problem = problem
        self._space = Space(problem.dimensions)
        self._rounds = [tuple(trials) for trials in history]
        self._fits: dict[int, tuple[Optimum, Forecast]] = {}
        self._asked: list[Proposal] | None = None

    def ask(self) -> list[Proposal]:
        """The next round; empty when the search is done. Asking again gives the same round."""
        if self._asked is None:
            self._asked = self._next_round()
        return list(self._asked)

    def tell(self, trials: Sequence[Trial]) -> None:
        """Take the results of the whole round, in the order asked."""
        check_round(self.ask(), trials)
        self._rounds.append(tuple(trials))
        self._asked = None

    def answer(self) -> Optimum:
        """The last trial is at its point, on seeds that the search never saw."""
        if self.ask():
            raise ValueError("the search has rounds left to run")
        optimum = self._optimum(len(self._rounds) - 1)
        point = self._rounds[-1][0].proposal.point
        intervals = {
            name: (min(low, point[name]), max(high, point[name]))
            for name, (low, high) in optimum.intervals.items()
        }
        optimum = replace(optimum, point=dict(point), intervals=intervals)
        if not self._refuted(len(self._rounds)):
            return optimum
        data = self._observations(len(self._rounds))
        confirmed = (summarise(self._rounds[-1][0].values)[0] - data.offset) / data.scale
        return withdrawn(optimum, self._space, "contradicted", data.x[data.y >= confirmed])

    def forecast(self) -> Forecast | None:
        """What the trials before the confirmation foretold for it. None if they chose another point."""
        optimum, forecast = self._fit(len(self._rounds) - 1)
        return forecast if optimum.point == self._rounds[-1][0].proposal.point else None

    def response(self) -> Response:
        answer = self.answer()
        progress = []
        for rounds in range(1, len(self._rounds) + 1):
            found = answer if rounds == len(self._rounds) else self._optimum(rounds)
            progress.append(Progress(self._used(rounds), dict(found.point), dict(found.intervals)))
        rng = generator(self.problem.seed, len(self._trials()), PICTURE)
        curves = profiles(self._observations(len(self._rounds)), self._space, answer.point, rng)
        return Response(curves, progress)

    def _next_round(self) -> list[Proposal]:
        rounds, used = len(self._rounds), self._used(len(self._rounds))
        if not rounds:
            return self._propose(*budget.first_round(self.problem), "scan")
        confirmed = self._rounds[-1][0].proposal.stream == CONFIRM
        refuted = confirmed and self._refuted(rounds)
        if confirmed and (self._spent(rounds) or (self._stops(rounds - 1) and not refuted)):
            return []
        optimum = self._optimum(rounds)
        if self._stops(rounds) and not refuted:
            count = budget.confirmation(self.problem, used, optimum)
            return [Proposal(dict(optimum.point), count, CONFIRM, CONFIRM, self._used(rounds, CONFIRM))]
        singly = rounds < TUNING.exact_rounds and self._noiseless()
        return self._propose(*budget.next_round(self.problem, used, optimum, singly), "refine")

    def _propose(self, count: int, total: int, phase: str) -> list[Proposal]:
        first = self._used(len(self._rounds), "search")
        proposals = []
        for index, point in enumerate(choose(self.problem, self._trials(), count, total // count)):
            replicates = total // count + (index < total % count)
            proposals.append(Proposal(point, replicates, phase, "search", first))
            first += replicates
        return proposals

    def _spent(self, rounds: int) -> bool:
        return self._used(rounds) + budget.reserve(self.problem) >= self.problem.max_replicates

    def _stops(self, rounds: int) -> bool:
        if self._spent(rounds):
            return True
        # The scan alone never settles it: a fit must first survive points that it chose itself.
        return rounds > 1 and self._optimum(rounds).settled

    def _refuted(self, rounds: int) -> bool:
        """Whether the confirmation that ends these rounds contradicts the fit that it was to confirm."""
        optimum, forecast = self._fit(rounds - 1)
        (trial,) = self._rounds[rounds - 1]
        mean, sd = summarise(trial.values)
        error = max(sd, optimum.noise) / math.sqrt(len(trial.values))
        # Another version may have stored these rounds, and confirmed another point than this fit's.
        foretold = trial.proposal.point == optimum.point
        if (sd and not optimum.noise) or (foretold and refutes(forecast, mean, error, self.problem.maximize)):
            return True
        data = self._observations(rounds)
        better = data.x[beats(data, (mean - data.offset) / data.scale, error / abs(data.scale))]
        low, high = self._space.box(optimum.intervals)
        return bool(((better < low) | (better > high)).any())

    def _optimum(self, rounds: int) -> Optimum:
        return self._fit(rounds)[0]

    def _fit(self, rounds: int) -> tuple[Optimum, Forecast]:
        """The belief is not kept: thousands of searches may be open at once, and it is large."""
        if rounds not in self._fits:
            data = self._observations(rounds)
            belief = believe(data, self._space, self.problem.seed)
            optimum = judge(belief, data, self._space, self.problem.relevant_difference)
            site = self._space.positions([optimum.point])
            self._fits[rounds] = optimum, foretell(belief, data, site, exact=not optimum.noise)
        return self._fits[rounds]

    def _noiseless(self) -> bool:
        return not self._optimum(len(self._rounds)).noise and self._observations(len(self._rounds)).noiseless

    def _trials(self, rounds: int | None = None) -> list[Trial]:
        return [trial for trials in self._rounds[:rounds] for trial in trials]

    def _used(self, rounds: int, stream: str | None = None) -> int:
        return sum(
            len(trial.values) for trial in self._trials(rounds) if stream in (None, trial.proposal.stream)
        )

    def _observations(self, rounds: int) -> Observations:
        trials = self._trials(rounds)
        means, sds = np.array([summarise(trial.values) for trial in trials]).T
        counts = np.array([len(trial.values) for trial in trials], dtype=float)
        x = self._space.positions([trial.proposal.point for trial in trials])
        return Observations.pool(x, means, counts, sds, self.problem.maximize)

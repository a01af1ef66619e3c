"""How good the optimum of an unfinished search may yet prove to be, so that a hopeless one can be stopped."""

import math
from collections.abc import Sequence

import numpy as np

from optistudy.search.bracket import Bracket
from optistudy.search.fitting import fit_posterior
from optistudy.search.observations import Observations, summarise
from optistudy.search.problem import Outlook, Problem, Trial
from optistudy.search.space import Space

BEST_CASE = 0.99
"""The quantile of the posterior of the objective's maximum that counts as the best case."""
UNSEEN_RISE = (1.0, 0.15)
"""With several parameters, the first rounds often see only the foot of a peak, and the fit is then far too
sure. So after the first and the second round, the best case is raised by these shares of the height at which
the fitted top stands above the scan's median. They were chosen on generated problems.
"""


def outlook(problem: Problem, rounds: Sequence[Sequence[Trial]]) -> Outlook:
    """For up to four parameters. The problem's limits are ignored: they can only make its optimum worse."""
    space, trials = Space(problem.dimensions), [trial for round_ in rounds for trial in round_]
    means, sds = np.array([summarise(trial.values) for trial in trials]).T
    counts = np.array([len(trial.values) for trial in trials], dtype=float)
    x = space.positions([trial.proposal.point for trial in trials])
    data = Observations.pool(x, means, counts, sds, problem.maximize)
    posterior = fit_posterior(data, space, problem.seed)
    if isinstance(posterior, Bracket):
        # Between two points, a concave peak rises less than the step to either one from its other neighbour.
        steps = np.abs(np.diff(data.y, prepend=data.y[0], append=data.y[-1]))
        expected, best_case = data.y.max(), (data.y + np.maximum(steps[:-1], steps[1:])).max()
    else:
        expected = posterior.evaluate(posterior.point[None]).mean()
        best_case = np.quantile(posterior.top_heights, BEST_CASE)
    if len(space) > 1 and len(rounds) <= len(UNSEEN_RISE):
        usual = data.height_of(float(np.median(means[: len(rounds[0])])))
        best_case += UNSEEN_RISE[len(rounds) - 1] * max(expected - usual, 0)
    noise = math.sqrt(((counts - 1) * sds**2).sum() / max((counts - 1).sum(), 1))
    return Outlook(
        float(data.offset + data.scale * expected), float(data.offset + data.scale * best_case), noise
    )

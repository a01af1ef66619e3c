"""Searches with limits: their coverage, whether their points are feasible, and their loss beside rivals'.

The problems are those of benchmarks/inputs/limited.py. `tuning` uses its forms for tuning, and the
other parts those for reporting.
"""

import itertools
import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import optuna

from benchmarks.harness import Bench
from benchmarks.inputs.limited import (
    KINDS,
    REPORTING,
    TUNING,
    Forms,
    LimitedProblem,
    draw_limited,
    gramacy,
    made_infeasible,
)
from optistudy.running.limits import with_forgone
from optistudy.search.limited.measurements import confirmed_means
from optistudy.search.loop import Search
from optistudy.search.problem import Dimension, Optimum, Problem, Trial, feasibility
from optistudy.statistics import estimate

FIRST_SEED = 7_000_000
LOSS_BUDGET = 300


def solve(
    problem: LimitedProblem, seed: int, budget: int = 1000, tolerance: float | None = None
) -> tuple[Optimum, list[Trial]]:
    rng, names = np.random.default_rng(seed), "xyzw"[: len(problem.objective.optimum)]
    dimensions = tuple(Dimension(name, 0, 1, tolerance=tolerance) for name in names)
    search, trials = Search(Problem(dimensions, True, budget, seed=seed, limits=tuple(problem.metrics))), []
    while proposals := search.ask():
        for proposal in proposals:
            where = list(proposal.point.values()), proposal.replicates, rng
            limited = {lim.metric: tuple(m.simulate(*where).tolist()) for lim, m in problem.metrics.items()}
            trials.append(Trial(proposal, tuple(problem.objective.simulate(*where).tolist()), limited))
        search.tell(trials[-len(proposals) :])
    return search.answer(), trials


class Score(NamedTuple):
    """What one search got right, or the means over many."""

    covered: float
    """Whether all the intervals together hold the true optimum."""
    settled: float
    missed: float
    """Whether it settled, and is not `covered`."""
    feasible: float
    said_yes: float
    wrong_yes: float
    value: float
    """Whether the objective's interval holds its value at the true optimum."""
    has_cost: float
    cost_covered: float
    replicates: float
    seconds: float


def score(problem: LimitedProblem, seed: int, budget: int) -> Score:
    start, mean, truth = time.process_time(), problem.objective.mean, problem.optimum
    answer, trials = solve(problem, seed, budget)
    low, high = np.array(list(answer.intervals.values())).T
    covered = answer.verdict != "infeasible" and bool(((low - 1e-6 <= truth) & (truth <= high + 1e-6)).all())
    settled = answer.verdict != "unresolved"
    feasible = problem.is_feasible(np.array(list(answer.point.values())))
    said_yes = feasibility(problem.metrics, confirmed_means(trials)) == "yes"
    least, most = with_forgone(estimate(trials[-1].values), answer.forgone, maximize=True)
    # With one limit, its true cost is the height of the peak above the optimum.
    costs = [note.values for note in answer.notes if note.code.startswith("binds-at-")]
    costs = costs if len(problem.metrics) == 1 else []
    cost = mean(problem.objective.optimum) - mean(truth)
    return Score(
        covered=covered,
        settled=settled,
        missed=settled and not covered,
        feasible=feasible,
        said_yes=said_yes,
        wrong_yes=said_yes and not feasible,
        value=least <= mean(truth) <= most,
        has_cost=bool(costs),
        cost_covered=any(note["low"] <= cost <= note.get("high", math.inf) for note in costs),
        replicates=sum(len(trial.values) for trial in trials),
        seconds=time.process_time() - start,
    )


def show(bench: Bench, name: str, scores: Sequence[Score], floor: float | None = None) -> None:
    mean = Score(*np.mean(scores, axis=0))
    wrong_yes, cost = mean.wrong_yes / (mean.said_yes or 1), mean.cost_covered / (mean.has_cost or 1)
    bench.show(
        f"{name:11}{len(scores):4} searches  covered {mean.covered:6.1%}  settled {mean.settled:6.1%} "
        f"(missed {mean.missed / (mean.settled or 1):5.1%})  feasible {mean.feasible:6.1%}  "
        f"yes {mean.said_yes:6.1%} (wrong {wrong_yes:5.1%})  value {mean.value:6.1%}  "
        f"cost given {mean.has_cost:6.1%} (held {cost:6.1%})  replicates {mean.replicates:4.0f}  "
        f"s {mean.seconds:4.1f}",
        floor is None or (mean.covered >= floor and mean.feasible >= 0.92 and wrong_yes <= 0.05),
    )


def coverage(
    bench: Bench, sizes: Sequence[int], repeats: int, floor: float, forms: Forms = REPORTING
) -> None:
    """The numbers of parameters in `sizes` take turns."""
    everything, budget = [], bench.size(1000, 60)
    for index, kind in enumerate(bench.cases(KINDS)):
        turns = zip(itertools.cycle(sizes), bench.seeds(repeats, FIRST_SEED))
        scores = [score(draw_limited(kind, n, seed, forms), 10 * seed + index, budget) for n, seed in turns]
        show(bench, kind, scores)
        everything += scores
    show(bench, "all", everything, floor)


def one_parameter(bench: Bench) -> None:
    coverage(bench, [1], 40, 0.92)


def several_parameters(bench: Bench) -> None:
    coverage(bench, [2, 3, 4], 15, 0.88)


def infeasible(bench: Bench) -> None:
    verdicts = []
    for size, seed in zip(itertools.cycle([1, 2, 1, 3]), bench.seeds(12, FIRST_SEED)):
        problem = made_infeasible(draw_limited("binding", size, seed, REPORTING), np.random.default_rng(seed))
        verdicts.append(solve(problem, seed, bench.size(1000, 60))[0].verdict)
    share = verdicts.count("infeasible") / len(verdicts)
    bench.show(f"{len(verdicts)} searches in which nothing is feasible: {share:.1%} say so", share >= 0.9)


def tpe(problem: LimitedProblem, seed: int, budget: int, each: int) -> np.ndarray:
    """The best trial that seemed feasible, or else the last, with `each` simulations a trial."""
    rng, names = np.random.default_rng(seed), "xyzw"[: len(problem.objective.optimum)]

    def objective(trial: optuna.Trial) -> float:
        where = [trial.suggest_float(name, 0, 1) for name in names], each, rng
        for limit, metric in problem.metrics.items():
            value = metric.simulate(*where).mean()
            trial.set_constraint(limit.metric, max(limit.low - value, value - limit.high))
        return problem.objective.simulate(*where).mean()

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, budget // each)
    seemed_feasible = [trial for trial in study.trials if max(trial.constraints.values()) <= 0]
    best = max(seemed_feasible, key=lambda trial: trial.value, default=study.trials[-1])
    return np.array(list(best.params.values()))


def ax_best(problem: LimitedProblem, seed: int, budget: int, each: int) -> np.ndarray:
    """What Ax recommends with its default settings. It is told each mean's standard error."""
    from ax.api.client import Client
    from ax.api.configs import RangeParameterConfig
    from ax.utils.common.logger import set_ax_logger_levels

    set_ax_logger_levels(logging.ERROR)
    rng, names = np.random.default_rng(seed), "xyzw"[: len(problem.objective.optimum)]
    metrics = {"f": problem.objective} | {limit.metric: m for limit, m in problem.metrics.items()}
    ends = [(lim.metric, *end) for lim in problem.metrics for end in ((">=", lim.low), ("<=", lim.high))]
    client = Client(random_seed=seed)
    client.configure_experiment([RangeParameterConfig(name, (0.0, 1.0), "float") for name in names])
    client.configure_optimization("f", [f"{m} {sign} {end}" for m, sign, end in ends if math.isfinite(end)])
    for _ in range(budget // each):
        ((index, point),) = client.get_next_trials(1).items()
        where = [point[name] for name in names], each, rng
        means = {name: estimate(metric.simulate(*where).tolist()) for name, metric in metrics.items()}
        client.complete_trial(index, {name: (mean.mean, mean.se) for name, mean in means.items()})
    best = client.get_best_parameterization()[0]
    return np.array([best[name] for name in names])


Rivals = Mapping[str, Callable[[LimitedProblem, int, int], np.ndarray]]
"""Each takes a problem, a seed and a budget, and returns the point that it recommends."""
TPE: Rivals = {"tpe": lambda *task: tpe(*task, 1), "tpe, 5 a trial": lambda *task: tpe(*task, 5)}


def compare(bench: Bench, name: str, problems: dict[int, LimitedProblem], rivals: Rivals = TPE) -> None:
    """`problems` are by seed. The loss is the objective's distance from its value at the true optimum.

    That is kind to an infeasible point, so the second figure counts such a point as no better than a feasible
    point picked at random. The floor against TPE holds for both.
    """
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    budget, ours = bench.size(LOSS_BUDGET, 40), None
    methods = {"default": lambda *task: np.array(list(solve(*task, tolerance=0)[0].point.values())), **rivals}
    for method, run in methods.items():
        start = time.process_time()
        rows = [_losses(problem, run(problem, seed, budget)) for seed, problem in problems.items()]
        loss, strict, feasible = np.mean(rows, axis=0)
        error = np.std(rows, axis=0)[0] / math.sqrt(max(len(rows) - 1, 1))
        ours = ours or (loss, strict)
        bench.show(
            f"{name:12}{method:16}{len(rows):3} searches  loss {loss:.4f} ± {error:.4f} "
            f"(ratio {ours[0] / loss:.2f})  if infeasible is void {strict:.4f} "
            f"(ratio {ours[1] / strict:.2f})  feasible {feasible:.0%}  "
            f"s {(time.process_time() - start) / len(rows):.1f}",
            method not in TPE or (ours[0] <= loss / 2 and ours[1] <= strict / 2),
        )


def _losses(problem: LimitedProblem, point: np.ndarray) -> tuple[float, float, bool]:
    mean, feasible = problem.objective.mean, problem.is_feasible(point)
    loss = abs(mean(problem.optimum) - mean(point))
    sample = filter(problem.is_feasible, np.random.default_rng(0).random((500, len(point))))
    at_random = mean(problem.optimum) - np.mean([mean(x) for x in sample])
    return loss, loss if feasible else max(loss, at_random), feasible


def loss(bench: Bench, forms: Forms = REPORTING) -> None:
    turns = zip(bench.seeds(20, FIRST_SEED), itertools.cycle(KINDS), itertools.cycle([1, 2, 3, 4]))
    compare(bench, "generated", {seed: draw_limited(kind, size, seed, forms) for seed, kind, size in turns})


def published(bench: Bench) -> None:
    problem, seeds = gramacy(0.1), bench.seeds(10, FIRST_SEED)
    show(bench, "Gramacy", [score(problem, seed, bench.size(1000, 60)) for seed in seeds])
    compare(bench, "Gramacy", dict.fromkeys(seeds, problem))


def ax(bench: Bench) -> None:
    if not find_spec("ax"):
        bench.show("Ax is not installed: run pip install torch ax-platform")
        return
    rivals: Rivals = {"ax, 15 a trial": lambda *task: ax_best(*task, 15)}
    compare(bench, "Gramacy", dict.fromkeys(bench.seeds(5, FIRST_SEED), gramacy(0.1)), rivals)


def tuning(bench: Bench) -> None:
    coverage(bench, [1], 20, 0.92, TUNING)
    coverage(bench, [2, 3, 4], 6, 0.88, TUNING)
    loss(bench, TUNING)


PARTS = [one_parameter, several_parameters, infeasible, loss, published, ax, tuning]

"""Choices: how often the best is named, and at what cost. Fronts: their hypervolume, against NSGA-II's."""

import shutil

import numpy as np

import optistudy
from benchmarks.harness import Bench
from benchmarks.inputs.choice_sets import CHOICES, draw_set
from benchmarks.inputs.two_objectives import FIRST_REPORTED, NOISE, TwoObjectives, non_dominated, problem


def _run(bench: Bench, study: dict) -> "optistudy.Results":
    shutil.rmtree(bench.folder / "run", ignore_errors=True)
    return optistudy.run(study, bench.folder / "run", backend=bench.backend, quiet=True, dashboard=False)


def _unit_ranges(parameters: int) -> dict:
    return {f"x{index}": {"low": 0, "high": 1} for index in range(parameters)}


def choices(bench: Bench) -> None:
    """Four choices with the default settings, against the same four as conditions of their own."""
    for name, parameters in bench.named((1, 2, 3, 4, 0), lambda count: f"{count} parameters").items():
        named = alone = wrongly_stopped = spent = in_full = 0
        seeds = bench.seeds(100, FIRST_REPORTED)
        for seed in seeds:
            block = {"problem": seed, "parameters": parameters, "is_for_tuning": seed < FIRST_REPORTED}
            study = {"model": "benchmarks.inputs.choice_sets:simulate", "seed": seed}
            search = _unit_ranges(parameters)
            raced = _run(
                bench, study | {"conditions": block, "search": search | {"choice": {"choices": CHOICES}}}
            )
            table = raced.choices.set_index("choice")
            gaps = {choice: gap for choice, (_, gap) in draw_set(*block.values())[0].items()}
            best = table.loc[min(gaps, key=gaps.__getitem__)]
            named += best.standing == "best"
            alone += best.standing == "best" and not best.choice_tied
            is_stopped = table.own_condition.map(lambda key, run=raced: bool(run.outcomes[key].outlook))
            wrongly_stopped += is_stopped[best.name]
            spent += table.replicates.sum()
            # A choice that was not stopped had the very rounds that it has alone.
            in_full += table.replicates[~is_stopped].sum()
            if stopped := list(table.index[is_stopped]):
                rest = _run(bench, study | {"conditions": block | {"choice": stopped}, "search": search})
                in_full += rest.optima.replicates.sum()
        bench.show(
            f"{name}: the best is named in {named} of {len(seeds)}, without a tie in {alone}, and stopped "
            f"early in {wrongly_stopped}. The cost is {spent / in_full:.2f} "
            f"of {in_full / len(seeds):,.0f} replicates",
            named >= 0.93 * len(seeds) and spent <= 0.7 * in_full,
        )


REFERENCE = 1.1
"""The corner of the hypervolume, where the true front spans 0 to 1 in each objective."""
FRONT_PROBLEMS = [
    ("generated", 1),
    ("generated", 2),
    ("generated", 4),
    ("Branin-Currin", 2),
    ("ZDT1", 2),
    ("ZDT1", 4),
]


def _scaled(truth: TwoObjectives, values: np.ndarray) -> np.ndarray:
    return np.minimum((values - truth.front.min(axis=0)) / truth.extent, REFERENCE)


def _hypervolume(scaled: np.ndarray) -> float:
    first, second = scaled[non_dominated(scaled)].T
    return float(np.diff(first, append=REFERENCE) @ (REFERENCE - second))


def _best_subset(scaled: np.ndarray, size: int) -> list[int]:
    """The indices of the points, at most so many, with the largest hypervolume, by dynamic programming."""
    order = non_dominated(scaled)
    first, second = scaled[order].T
    # added[i, j] is the area that point j adds if point i is the one before it.
    added = np.triu((second[:, None] - second) * (REFERENCE - first))
    areas, before = (REFERENCE - first) * (REFERENCE - second), []
    for _ in range(size - 1):
        totals = np.triu(areas[:, None] + added)
        areas = totals.max(axis=0)
        before.append(totals.argmax(axis=0))
    chosen = [int(areas.argmax())]
    for step in reversed(before):
        chosen.append(int(step[chosen[-1]]))
    return order[sorted(set(chosen))].tolist()


def _nsga(truth: TwoObjectives, parameters: int, budget: int, each: int, seed: int) -> tuple[np.ndarray, ...]:
    """Observed and true means of the trials that Optuna would report. Each has `each` replicates."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=optuna.samplers.NSGAIISampler(seed=seed))
    rng, observed, true = np.random.default_rng(seed), [], []
    for _ in range(budget // each):
        trial = study.ask()
        true.append(truth.means(np.array([trial.suggest_float(f"x{n}", 0, 1) for n in range(parameters)])))
        observed.append(rng.normal(true[-1], NOISE * truth.extent / each**0.5))
        study.tell(trial, observed[-1].tolist())
    kept = non_dominated(np.array(observed))
    return _scaled(truth, np.array(observed)[kept]), _scaled(truth, np.array(true)[kept])


def fronts(bench: Bench) -> None:
    """The hypervolume of the true means at the reported points. NSGA-II gets the replicates that we spent.

    It runs with 1 and with 8 replicates a trial, and the better of the two counts for each kind of problem.
    """
    cases = [(*one, bench.size(9, 3)) for one in FRONT_PROBLEMS] + [("generated", 1, 25)]
    named = bench.named(cases, lambda case: "{}, {} parameters, {} points".format(*case))
    for name, (kind, parameters, points) in named.items():
        budget = bench.size(1800, 120) // points
        rows = []
        for seed in bench.seeds(20, FIRST_REPORTED):
            truth, search = problem(kind, parameters, seed), _unit_ranges(parameters)
            study = {"model": "benchmarks.inputs.two_objectives:simulate", "minimize": ["first", "second"]}
            study |= {"seed": seed, "front_points": points, "max_replicates": budget, "search": search}
            results = _run(
                bench, study | {"conditions": {"kind": kind, "parameters": parameters, "problem": seed}}
            )
            ours = _scaled(
                truth, np.array([truth.means(x) for x in results.front[list(search)].to_numpy(float)])
            )
            whole = _scaled(truth, truth.front)
            volumes = [_hypervolume(whole[_best_subset(whole, points)]), _hypervolume(ours)]
            for each in (1, 8):
                observed, true = _nsga(truth, parameters, len(results.replicates), each, seed)
                volumes += [_hypervolume(true), _hypervolume(true[_best_subset(observed, points)])]
            rows.append(1 - np.array(volumes) / _hypervolume(whole))
        least, own, *others = np.mean(rows, axis=0)
        with_all, with_as_many = min(others[::2]), min(others[1::2])
        bench.show(
            f"{name}, {len(rows)} runs: the shortfall is {own:.1%}. NSGA-II's is "
            f"{with_all:.1%}, or {with_as_many:.1%} with its best {points} points. "
            f"No {points} points get below {least:.1%}",
            own <= with_all / 2,
        )


PARTS = [choices, fronts]

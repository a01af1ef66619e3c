"""Choices: how often the best is named, and at what cost. Fronts: their hypervolume, against NSGA-II's."""

import shutil

import optistudy
from benchmarks.harness import Bench
from benchmarks.inputs.choice_sets import CHOICES, draw_set

FIRST_REPORTED = 1000
"""Problems with a lower seed are of the forms that may be used for tuning."""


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
            wrongly_stopped += "stopped early" in best.note
            spent += table.replicates.sum()
            whole = _run(bench, study | {"conditions": block | {"choice": CHOICES}, "search": search})
            in_full += whole.optima.replicates.sum()
        bench.show(
            f"{name}: the best is named in {named} of {len(seeds)}, without a tie in {alone}, and stopped "
            f"early in {wrongly_stopped}. The cost is {spent / in_full:.2f} "
            f"of {in_full / len(seeds):,.0f} replicates",
            named >= 0.93 * len(seeds) and spent <= 0.7 * in_full,
        )


PARTS = [choices]

"""Finding the optimum of a noisy function, with a 95% interval on where it lies.

`loop.Search` runs a search in rounds. After each round, the interval for one to four parameters is
computed in these steps:

1. `space` maps each parameter's range onto positions from 0 to 1.
2. `observations` pools the replicates by point, and estimates the variance of the noise at each point.
3. `surrogates` fits many Bayesian regression models to the points near the top, and draws several hundred
   functions from them, in proportion to each model's posterior probability. Each function has an optimum.
   The interval is the central part of those optima.
4. `checks` widens the interval to hold any trial that clearly beats the estimate, and any rival peak.
5. `verdicts` adds a margin for the models' own error, compares the interval with the tolerance, and names a
   verdict. Where the objective is level, the interval becomes the whole level stretch.

`design` then chooses the points that would narrow the interval most. The last round, the confirmation,
measures the objective at the estimate on fresh seeds, and can still withdraw the verdict.

`limited` keeps the search within limits on other metrics.
`many` searches more than four parameters, by another method. `metrics_at_optimum` gives intervals on the
metrics other than the objective. `sampler` offers the same steps to a user's own Optuna study.
"""

"""The optimum within limits on the means of other metrics, for one to four parameters.

The loop, the surrogates, the design and the verdicts are those of any search. The steps that differ are:

1. `measurements` pools the replicates of each limited metric, as `observations` does for the objective.
2. `draws` draws functions for the objective and for each limited metric. The n-th function of each makes one
   possible world.
3. `optima` finds each world's best feasible point. The interval is the central part of those. It also finds
   the point to report, which stands far enough inside the limits for fresh seeds to confirm it.
4. `fitting` takes steps 2 and 3 over the whole ranges, and then in a window. If no limit binds, it hands over
   to the search without limits.
5. `verdicts` says which limits bind and what they cost, or that nothing is feasible.

`method` puts these into the loop of a search, and `search.sampler` applies them to a plain Optuna study.
"""

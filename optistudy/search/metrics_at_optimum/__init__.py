"""Intervals on the other metrics' values at the true optimum, whose place is known only to an interval.

A metric is measured at the reported point, but it may differ at the true optimum. So:

1. `region` takes the box of the parameters' intervals, and lays a grid of *probes* over it.
2. `regression` fits the metric to the nearby trials, and gives its change from the reported point to each
   probe, with a variance.
3. `intervals` spans those changes, each with its margin of error, and adds them to the measured value.

Only elementwise arithmetic and NumPy's own sums are used, since their order is fixed. BLAS would round
differently on each CPU.
"""

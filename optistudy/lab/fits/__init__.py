"""Fitting the filament to measurements: one series, or a whole experiment.

- `reading` turns a fit file, or keys, into a `plan.Plan`, whose measured series are `targets`.
- `fitting` runs the plan. `waves` chooses where to simulate, within the budget that `effort` divides, and
  `joint_model` simulates every group at each such point.
- `estimation` smooths the simulations into surfaces, and finds the best fit and its intervals on those.
- `judging` tests the best fit against fresh simulations, and `growth` finds what it costs in growth.
- The result is a `result.JointFit`, which `one_series.Fit` wraps for one series. `report` words both.
- `stored` opens a finished fit's folder again, and `methods` writes its paragraph for a paper.

A *position* is a point of the unit cube, with one coordinate for each fitted parameter on its own scale.
"""

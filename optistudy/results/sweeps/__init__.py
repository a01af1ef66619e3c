"""Results along a swept parameter: curves, predictions, crossings, and the values to simulate next.

- `lines` finds the sweeps, and `curves.Fitted` holds one sweep with its finished conditions.
- `bands.Curve` fits one quantity along it, with `pooling` at the simulated values and `between` in the gaps.
- `crossings` lists what `bounds` and `leads` find on those curves. `places` has what those two share.
- `prediction` answers `predict` through `interpolation`, and `waves` extends the sweeps without a grid.
"""

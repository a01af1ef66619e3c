"""The views that any model can have. Each module's `view` returns no blocks if it has nothing to show."""

"""Optimising a noisy function with Optuna: sampler, intervals, stopping and verdicts."""

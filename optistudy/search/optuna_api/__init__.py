"""The search's dealings with Optuna: asking a sampler for points, and reading a study's trials."""

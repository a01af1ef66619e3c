"""Results at the draws of uncertain constants: spreads, chances and Sobol indices."""

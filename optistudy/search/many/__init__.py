"""Searching many parameters: CMA-ES climbs to a peak, and a survey round it places the optimum."""

"""Results along a swept parameter: curves, predictions, crossings, and the values to simulate next."""

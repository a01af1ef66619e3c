"""Fitting the filament to measurements: one series, or a whole experiment."""

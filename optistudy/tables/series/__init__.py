"""Measured series of concentrations, as loggers and the archives of lakes and rivers write them."""

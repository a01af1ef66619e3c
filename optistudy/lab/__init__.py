"""Measured spacings: reading them, comparing them with simulations, and fitting the model to them."""

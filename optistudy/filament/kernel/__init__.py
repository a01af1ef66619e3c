"""The jitted code. Importing any of it imports numba, so only a cold cache does."""

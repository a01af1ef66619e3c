"""Bundled study files and the examples that they use."""

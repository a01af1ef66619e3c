"""Runs replicates: compiles the kernel, lays out its memory, and turns its tallies into metrics."""

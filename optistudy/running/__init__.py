"""What to do next for a condition and for a study; progress; signals."""

"""Tables and comparisons, all derived from what is stored."""

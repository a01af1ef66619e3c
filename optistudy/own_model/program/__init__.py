"""A user's program as a model: its command, its files, its process and its output."""

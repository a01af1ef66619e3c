"""The run directory: its records, their migrations, and the journal."""

"""Runs a study as a Slurm job: its script, its submission, and what happens on its nodes."""

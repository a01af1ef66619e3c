"""Asks Slurm about a job."""

import os
import subprocess


def ask_about(job: str, field: str) -> str:
    """`field` is a format of squeue, such as %T. The answer is empty if Slurm gives none."""
    command = ["squeue", "--noheader", "--states=all", f"--jobs={job}", f"--format={field}"]
    # A user's SQUEUE_* variables could hide the job.
    variables = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        return subprocess.run(
            command, capture_output=True, text=True, timeout=5, env=variables
        ).stdout.strip()
    except (OSError, subprocess.TimeoutExpired):
        return ""

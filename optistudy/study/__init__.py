"""Study files, the scheduler, the run directory and its tables."""

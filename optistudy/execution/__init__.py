"""Where replicates run: in this process, or on Ray actors. Knows no biology."""

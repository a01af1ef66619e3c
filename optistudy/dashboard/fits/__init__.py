"""All that the dashboard knows of fits to measured data."""

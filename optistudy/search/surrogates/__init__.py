"""The regression models that the search fits to its trials."""

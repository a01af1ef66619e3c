"""What is asked: from a study file to its conditions."""

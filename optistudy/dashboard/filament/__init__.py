"""All that the dashboard knows of filaments: their plots and their views."""

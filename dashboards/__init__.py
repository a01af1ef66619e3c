"""The page, style and script of the dashboard."""

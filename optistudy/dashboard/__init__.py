"""Results to figures, and figures to one page that works offline."""

from optistudy.dashboard.page import Dashboard, dashboard

__all__ = ["Dashboard", "dashboard"]

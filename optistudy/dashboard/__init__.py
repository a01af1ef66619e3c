"""Results to figures, and figures to one page that works offline."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from optistudy.dashboard.page import Dashboard, dashboard

__all__ = ["Dashboard", "dashboard"]


def __getattr__(name: str) -> Any:
    """The whole page needs pandas, which a worker that draws only `shares` should not have to load."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from optistudy.dashboard import page

    return getattr(page, name)

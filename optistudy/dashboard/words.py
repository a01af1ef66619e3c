"""Names, values and numbers as the page words them."""

import html
import math


def rounded(value: float, uncertainty: float | None = None) -> str:
    """To the digit that the uncertainty leaves meaningful, or to five digits without one."""
    if isinstance(value, int):
        return str(value)
    if not uncertainty or not math.isfinite(uncertainty):
        return _plain(f"{value:.5g}")
    places = -math.floor(math.log10(uncertainty / 3))
    if -4 <= places <= 7:
        text = f"{value:z.{places}f}" if places >= 0 else f"{round(value, places):z.0f}"
    else:
        digits = places + 1 + math.floor(math.log10(abs(value))) if value else 1
        text = f"{value:.{min(max(digits, 1), 12)}g}"
    return _plain(text)


def _plain(number: str) -> str:
    if "e" in number:
        number = number.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return number.replace("-", "−")


def parts(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """A value, and its interval as "low to high" or nothing."""
    if low is None or high is None or low == high:
        return rounded(value), ""
    half = (high - low) / 2
    return rounded(value, half), f"{rounded(low, half)} to {rounded(high, half)}"


def with_interval(value: float, low: float | None, high: float | None) -> str:
    text, interval = parts(value, low, high)
    return f"{text} ({interval})" if interval else text


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]])) if items else ""


def literal(text: str) -> str:
    """Plotly reads tags, %{templates} and $mathematics$ in every label; after this it shows them as typed."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")

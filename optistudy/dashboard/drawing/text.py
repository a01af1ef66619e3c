"""Numbers and names as a plot or a page shows them. All rounding is done by `wording.text`."""

import html
import math
import textwrap

from optistudy.wording.text import rounded, with_interval


def number_text(value: float, uncertainty: float | None = None) -> str:
    """`rounded`, a little more coarsely than in the terminal, and with a true minus sign."""
    return _typeset(rounded(value, uncertainty and uncertainty / 3, finer=0, digits=5))


def plain(value: float, digits: int = 2) -> str:
    """To so many significant digits, and without an exponent from 0.0001 to a million: "900", not "9e+02"."""
    return _typeset(f"{float(f'{value:.{digits}g}'):g}")


def _typeset(number: str) -> str:
    return number.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")


def parts(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """The text of a value, and that of its interval: "low to high", or nothing if it has none."""
    # This shortcut gives the same texts in a fifth of the time. A large page words 100,000 estimates.
    if (
        isinstance(value, float)
        and isinstance(low, float)
        and isinstance(high, float)
        and 1e-6 < high - low < 50
    ):
        form = f"z.{-math.floor(math.log10((high - low) / 2 / 3))}f"
        return f"{value:{form}}".replace("-", "−"), f"{low:{form}} to {high:{form}}".replace("-", "−")
    text, _, interval = with_interval(value, low, high, "{}|{} to {}", number_text).partition("|")
    return text, interval


def estimate_text(value: float, low: float | None, high: float | None) -> str:
    """Such as "0.031 (0.029 to 0.033)"."""
    text, interval = parts(value, low, high)
    return f"{text} ({interval})" if interval else text


def literal(text: str) -> str:
    """Escapes a label, in which plotly would otherwise read tags, %{templates} and $mathematics$."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def folded(text: str, letters: int = 60) -> str:
    """`literal`, in lines of so many letters. No label is cut short: two may differ only at their ends."""
    if len(text) <= letters:
        return literal(text)
    return "<br>".join(map(literal, textwrap.wrap(text, letters, drop_whitespace=False)))

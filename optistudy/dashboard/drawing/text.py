"""Names, values and numbers as the page words them."""

import html
import math
import textwrap

from optistudy.wording import text as words


def rounded(value: float, uncertainty: float | None = None) -> str:
    """A little coarser than in the terminal, and with a true minus."""
    return _typeset(words.rounded(value, uncertainty and uncertainty / 3, finer=0, digits=5))


def plain(value: float, digits: int = 2) -> str:
    """To so many digits, and without an exponent from 0.0001 to a million: "900", not "9e+02"."""
    return _typeset(f"{float(f'{value:.{digits}g}'):g}")


def _typeset(number: str) -> str:
    return number.replace("e+0", "e").replace("e+", "e").replace("e-0", "e-").replace("-", "−")


def parts(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """A value, and its interval as "low to high" or nothing."""
    # The usual case, in a fifth of the time: a large page words a hundred thousand estimates.
    if (
        isinstance(value, float)
        and isinstance(low, float)
        and isinstance(high, float)
        and 1e-6 < high - low < 50
    ):
        form = f"z.{-math.floor(math.log10((high - low) / 2 / 3))}f"
        return f"{value:{form}}".replace("-", "−"), f"{low:{form}} to {high:{form}}".replace("-", "−")
    text, _, interval = words.with_interval(value, low, high, "{}|{} to {}", rounded).partition("|")
    return text, interval


def with_interval(value: float, low: float | None, high: float | None) -> str:
    text, interval = parts(value, low, high)
    return f"{text} ({interval})" if interval else text


def literal(text: str) -> str:
    """Plotly reads tags, %{templates} and $mathematics$ in every label; after this it shows them as typed."""
    return html.escape(text, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def folded(text: str, letters: int = 60) -> str:
    """`literal`, in lines of so many letters. A label is never cut: two may differ only at their ends."""
    if len(text) <= letters:
        return literal(text)
    return "<br>".join(map(literal, textwrap.wrap(text, letters, drop_whitespace=False)))

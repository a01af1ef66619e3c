"""Numbers, counts and lists as they are written in a sentence or a table."""

import math
from collections.abc import Callable, Sequence

Show = Callable[..., str]
_BRACKETS = "{} [{}, {}]"


def plural(number: float, singular: str, many: str | None = None) -> str:
    """The form of a word that goes with `number`. `many` is for a word that does not just take an s."""
    return singular if number == 1 else many or f"{singular}s"


def count(number: int, noun: str, many: str | None = None) -> str:
    """Such as "1 condition" or "1,200 conditions"."""
    return f"{number:,} {plural(number, noun, many)}"


def sentences(*some: str) -> str:
    """Joins those that are not empty."""
    return " ".join(filter(None, some))


def listed(texts: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(texts[:-1])} {last} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def rounded(value: float, uncertainty: float | None = None, finer: int = 1, digits: int = 6) -> str:
    """To `finer` places past the uncertainty's first digit, or to `digits` without one."""
    if isinstance(value, int):
        return str(value)
    if not uncertainty or not math.isfinite(uncertainty):
        return f"{value:.{digits}g}"
    size = math.floor(math.log10(uncertainty))
    places = finer - size
    if -7 <= size <= 4:
        return f"{round(value, places):z.{max(places, 0)}f}"
    digits = places + 1 + math.floor(math.log10(abs(value))) if value else 1
    return f"{value:.{min(max(digits, 1), 12)}g}"


def with_interval(
    value: float | None, low: float | None, high: float | None, form: str = _BRACKETS, show: Show = rounded
) -> str:
    """`form` has a place for each of the three. Without an interval, the value stands alone."""
    if value is None or low is None or high is None or low == high:
        return "" if value is None else show(value)
    return form.format(*(show(number, (high - low) / 2) if number else "0" for number in (value, low, high)))

"""Dates as people write them. A column is read as a whole, since one 13/02 tells what its 01/02 means."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
CLOCK = re.compile(r"(?:(\d+) days?, )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
"""A time of day, or a time since the start as a spreadsheet shows it."""
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<east>\d\d):?(?P<east_minutes>\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?")


class Written(NamedTuple):
    """A date as it was written: its three numbers, before their order is known, and its time of day."""

    numbers: tuple[int, int, int]
    order: str | None
    """Such as "ymd". None for 01/02/2024."""
    clock: timedelta

    def read(self, order: str) -> datetime | None:
        year, month, day = (self.numbers[(self.order or order).index(part)] for part in "ymd")
        with suppress(ValueError, OverflowError):
            century = 0 if year > 99 else 1900 if year > 68 else 2000
            return datetime(century + year, month, day) + self.clock
        return None


def written_date(text: str) -> Written | None:
    """With or without a time of day. A month alone stands for its first day."""
    text, clock = _WEEKDAY.sub("", text.lower()), timedelta()
    if match := _CLOCK.search(text):
        if int(match["hour"]) > (12 if match["half"] else 24) or int(match["minute"] or 0) > 59:
            return None
        text, clock = text[: match.start()], _clock(match)
    if match := _COMPACT.fullmatch(text):
        return Written((int(match[1]), int(match[2]), int(match[3])), "ymd", clock)
    if match := _NUMERIC.fullmatch(text):
        # Nobody who writes 01.02.2024 puts the month first.
        order = "ymd" if len(match[1]) == 4 else "dmy" if match[2] == "." and len(match[4]) == 4 else None
        return Written((int(match[1]), int(match[3]), int(match[4])), order, clock)
    if match := re.fullmatch(r"(\d{4})[-/](\d\d)", text):
        return Written((int(match[1]), int(match[2]), 1), "ymd", clock)
    return _with_month_name(text, clock)


def _clock(match: re.Match[str]) -> timedelta:
    hour = int(match["hour"]) % 12 + 12 * (match["half"] == "p") if match["half"] else int(match["hour"])
    seconds = float((match["second"] or "0").replace(",", "."))
    east = timedelta(hours=int(match["east"] or 0), minutes=int(match["east_minutes"] or 0))
    local = timedelta(hours=hour, minutes=int(match["minute"] or 0), seconds=seconds)
    return local + east if match["sign"] == "-" else local - east


def _with_month_name(text: str, clock: timedelta) -> Written | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", text)
    words, numbers = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or len(words[0]) < 3 or any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    month = next((index for index, name in enumerate(_MONTHS, 1) if name.startswith(words[0])), None)
    if len(numbers) == 1 and len(numbers[0]) == 4:
        numbers.append("1")
    if month is None or len(numbers) != 2:
        return None
    return Written((int(numbers[0]), month, int(numbers[1])), "ymd" if len(numbers[0]) == 4 else "dmy", clock)


def readings(column: Sequence[Written]) -> dict[str, list[datetime]]:
    """Each distinct way in which the whole column makes dates, by its name among `ORDERS`."""
    by_order: dict[str, list[datetime]] = {}
    for name, order in ORDERS.items():
        dates = [date for written in column if (date := written.read(order))]
        if len(dates) < len(column) or dates in by_order.values():
            continue
        # 13/02/24 could always be a day in 2013. That counts only if it brings the dates closer together.
        if name != "year-first" or all(_span(dates) < _span(other) for other in by_order.values()):
            by_order[name] = dates
    return by_order


def _span(dates: list[datetime]) -> timedelta:
    return max(dates) - min(dates)

"""What a column's name suggests that it holds."""

import re
from enum import Enum
from functools import lru_cache

from optistudy.lab.cells import key


class Role(Enum):
    SPACING = "intervals, or a histogram's bins"
    COUNT = "how many intervals there are in a bin"
    SHARE = "a bin's fraction or percentage"
    LABEL = "numbers that name things"
    DERIVED = "errors, totals and the like"
    LENGTH = "lengths, which are not numbers of cells"
    UNKNOWN = "anything, often a strain"


_SPACING = r"spacings?|intervals?|int ?len(gth)?|cbh|between|vegetative|veg|gaps?|distances?|bins?|cells"
_NUMBERING = r"id|no|nr|num|number|index|#"
_LABELS = (
    r"id|no|nr|#|index|row|filaments?|trichome|experiment|exp|replicate|rep|sample|image|slide|culture|flask|"
    r"batch|run|trial|strain|group|condition|treatment|time|timepoint|days?|hours?|date|year|ph|temperature"
)
_RULES = [
    (Role.LENGTH, r".*(\b(μm|um|microns?|micromet(er|re)s?|px|pixels?)\b).*"),
    (Role.DERIVED, r".*\b(sd|se|sem|std|stdev|err|error|ci|cumulative|cum)\b.*|total|sum"),
    (
        Role.SHARE,
        r"%.*|.*[(\[]%[)\]]|.*(?<![\d ]) ?%|.*\b(percent(age)?s?|pct|fractions?|proportions?|shares?)\b.*",
    ),
    (Role.SHARE, r".*\b(probability|relative freq(uency)?)\b.*"),
    (Role.COUNT, r"(number|no|n|#|count) (of )?(intervals|spacings|observations|occurrences|cases)"),
    (Role.LABEL, rf"(interval|spacing|cell|heterocyst) ({_NUMBERING})|(total cells|filament (length|cells))"),
    (Role.SPACING, r"(veg(etative)? )?cells? counts?|counts? of (veg(etative)? )?cells|.*\bbetween\b.*"),
    (Role.COUNT, r"n|number|.*\b(counts?|freq|frequency|frequencies|occurrences|observations|tally)\b.*"),
    (Role.SPACING, rf".*\b({_SPACING})\b.*"),
    (Role.LABEL, rf"({_LABELS})( ?({_NUMBERING}|h|d|\(.*\)))?|unnamed: 0"),
]
_SUMMARY = r"(grand )?totals?|sum|n|n ?=|count|sample size|mean|average|median|mode|sd|sem?|std|stdev|min|max"
_UNIT = r"[(\[].*[)\]]|-|%|units?|cells?|counts?|n|#|h|d|percent|fraction|number|μm|um"


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name)
    return " ".join(re.sub(r"[_.]", " ", key(spaced)).split())


@lru_cache(maxsize=4096)
def role(name: str) -> Role:
    words = _words(name[:200])
    return next((found for found, pattern in _RULES if re.fullmatch(pattern, words)), Role.UNKNOWN)


def is_summary(label: str) -> bool:
    """Whether a row with this label sums up the rows above it."""
    return bool(re.fullmatch(rf"({_SUMMARY}) ?:?( ?\(.*\))?", key(label)))


def is_sample_size(label: str) -> bool:
    return key(label).rstrip(" :=") in ("n", "count", "sample size")


def is_unit(text: str) -> bool:
    return bool(re.fullmatch(_UNIT, key(text)))

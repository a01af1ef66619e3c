"""What the name of a column, or the label of a row, suggests that it holds."""

import re
from enum import Enum
from functools import lru_cache

from optistudy.tables.cells import key


class Role(Enum):
    SPACING = "intervals, or a histogram's bins"
    COUNT = "how many intervals there are in a bin"
    SHARE = "a bin's fraction or percentage"
    LABEL = "numbers that name things"
    GROUP = "labels or, as in 'control, treatment', one of the series"
    DERIVED = "errors, totals and the like"
    LENGTH = "lengths, which are not numbers of cells"
    UNKNOWN = "anything, often a strain"


def _holding(words: str) -> str:
    return rf".*\b({words})\b.*"


_NUMBERING = "id|no|nr|num|number|index|#"
_LABELS = "id|no|nr|#|index|row|filaments?|trichome|replicate|rep|image|slide|slice|frame|counter|flask|batch"
_LABELS += "|run|trial|time|timepoint|days?|hours?|date|year|ph|temperature|unnamed: 0"
_GROUPS = "experiment|exp|sample|culture|strain|group|condition|treatment"
_NO_AMOUNT = r"(?<!\d)(?<!\d )"  # "5 µM PatS" and "1% CO2" name series, not units.
_RULES = [
    (Role.LENGTH, _holding(rf"{_NO_AMOUNT}(μm|um|microns?|micromet(er|re)s?|px|pixels?)")),
    (Role.LENGTH, "area|perim|feret|angle|width|height|(raw ?)?int ?den"),
    (Role.DERIVED, _holding("sd|se|sem|std|stdev|err|error|ci|cumulative|cum") + "|total|sum|min|max"),
    (Role.SHARE, rf"%.*|.*[(\[]%[)\]]|.*{_NO_AMOUNT}%"),
    (Role.SHARE, _holding("percent(age)?s?|pct|fractions?|proportions?|shares?|probability")),
    (Role.SHARE, _holding("relative freq(uency)?")),
    (Role.COUNT, "(number|no|n|#|count) (of )?(intervals|spacings|observations|occurrences|cases)"),
    (Role.LABEL, f"(interval|spacing|cell|heterocyst) ({_NUMBERING})|total cells|filament (length|cells)"),
    (Role.SPACING, "(veg(etative)? )?cells? counts?|counts? of (veg(etative)? )?cells"),
    (Role.SPACING, _holding("between")),
    (Role.COUNT, "n|number|" + _holding("counts?|freq|frequency|frequencies|occurrences|observations|tally")),
    (Role.SPACING, _holding("spacings?|intervals?|int ?len(gth)?|cbh|vegetative|veg|gaps?|distances?")),
    (Role.SPACING, _holding("bins?|cells")),
    (Role.LABEL, rf"({_LABELS})( ?({_NUMBERING}|h|d|\(.*\)))?|({_GROUPS}) ?({_NUMBERING}|h|d|\(.*\))"),
    (Role.GROUP, _GROUPS),
]
# Words in other languages are not needed to find a summary, whose numbers betray it, but spare a question.
_TOTALS = "(sub|grand )?totals?|sum|summe|gesamt|somme|suma|totale|合計|合计|итого"
_MEANS = "mean|average|avg|median|mittelwert|moyenne|média|promedio|gemiddelde|平均值?|среднее"
_SPREADS = r"s\.?d|s\.?e(\.?m)?|std|st(d|andard)?\.? ?(dev|err)\w*|min(imum)?|max(imum)?|variance"
_SUMMARY = re.compile(rf"({_TOTALS}|{_MEANS}|{_SPREADS}|n|count|sample size|mode|media) ?[:=]?( ?\(.*\))?")
_UNIT = re.compile(r"[(\[].*[)\]]|-|%|units?|cells?|counts?|n|#|h|d|percent|fraction|number|μm|um")
_SPOILT_NUMBER = r"\W*\d[\d\W]*[^\Wdh]?|\d+ ?(to|cells?) ?\d*|(about|approx|ca|c)\W+\d+|#.*[!?]|-?inf"
_PHYSICAL_UNIT = re.compile(
    r"[(\[]?(?:[mµμun]M\b|(?i:[mµμun](mol|g)(\b|[N/ ])|pp[mb]\b|(micro|milli)(mol|gram)|°|deg ?c|yyyy)).*"
)
_BOOKKEEPING = re.compile(
    _holding("notes?|comments?|observer|operator|analyst|technician|initials|uid|uuid|seeds?|rep|replicates?")
    + rf"|((sample|activity|result|record|lab|run|trial|row|bottle) ?)?({_NUMBERING}|identifier|label)"
    + "|run|trial|row|unnamed: 0"
)


def words_of(name: str) -> str:
    """A name in lower case, with spaces between its words, however they were joined."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name[:200])
    return " ".join(re.sub(r"[_.]", " ", key(spaced)).split())


@lru_cache(maxsize=4096)
def role(name: str) -> Role:
    if not name.isupper() and not re.search("(?i)dist|length|spac|interval", name):
        name = re.sub(r"[uµμ]M\b", "micromolar", name)
    words = words_of(name)
    return next((found for found, pattern in _RULES if re.fullmatch(pattern, words)), Role.UNKNOWN)


@lru_cache(maxsize=4096)
def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(key(label)))


@lru_cache(maxsize=4096)
def mentions_summary(label: str) -> bool:
    return bool(re.search(rf"\b({_TOTALS}|{_MEANS})\b", key(label)))


def mentions_mean(label: str) -> bool:
    return bool(re.search(rf"\b({_MEANS})\b", words_of(label)))


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(key(text)))


def is_physical_unit(text: str) -> bool:
    """Whether this is a unit that could hardly be a name, such as mg/L or °C."""
    return bool(_PHYSICAL_UNIT.fullmatch(text))


def is_bookkeeping(name: str) -> bool:
    """Whether a column of this name only identifies or annotates single rows."""
    return bool(_BOOKKEEPING.fullmatch(words_of(name)))


def could_be_name(text: str) -> bool:
    """24h may name a series, but ~12, 12x and 1O are numbers gone wrong."""
    return not re.fullmatch(_SPOILT_NUMBER, key(text[:100]))

"""The unit in the name of a column. It is understood whole, or not at all."""

import re
import unicodedata
from contextlib import suppress

from optistudy.errors import InputError
from optistudy.units import quantity

_POWER = r"(?<![\w.^-])(?:[x×*·] ?)?(?:10 ?(?:\^|\*\*|(?=-))[({]?|1[eE])(?P<power>[-+]?\d\d?)[)}]?"
_POWER_BEFORE_UNIT = re.compile(rf"(?P<bracket>[(\[,]) ?{_POWER} ?(?=[^\W\d])")
_SCALED = re.compile(
    rf"{_POWER}|(?<![a-z])[x×*/] ?10+\b|\b10+ ?[x×]|(?i:(?<![a-z])(log\d*|ln|sqrt)(?![a-z]))"
)
_ENDS_IN_PREFIX = re.compile(
    r"([(\[][\d.]+|(^|[ (\[])(10+|0\.\d+|(?<!\d )[mμuUnpk]|micro|milli|nano|per))[ -]$"
)
"""What would be left of "(100 uM)" or "µ M" if only the last word were taken for the unit."""
_WITHOUT_BRACKETS = re.compile(r"NH\d\d[A-Z]|[a-z]NO3\d")
_SEPARATOR = re.compile(r"(?:[()\[\],_]| in | / | )+")


def is_scaled(name: str) -> bool:
    """Whether the name says that its numbers were multiplied or transformed, as by "x 1000" or "log"."""
    return bool(_SCALED.search(_plain(name)))


def unit_in(name: str) -> tuple[float, str] | None:
    """The factor and the unit of "nitrate (mg N/L)", "efn_uM", "NO3-N, mg/L" or "NO3 (10^-6 M)"."""
    name, scale = _plain(name), 1.0
    if power := _POWER_BEFORE_UNIT.search(name):
        name, scale = name.replace(power[0], power["bracket"]), float(f"1e{power['power']}")
    if is_scaled(name) or _WITHOUT_BRACKETS.search(name):
        return None
    for cut in [0, *(separator.end() for separator in _SEPARATOR.finditer(name))]:
        if _ENDS_IN_PREFIX.search(name[:cut]):
            continue
        for candidate in _readings(name[:cut], _SEPARATOR.sub(" ", name[cut:]).strip()):
            with suppress(InputError):
                if candidate[:1].isalpha() and quantity(f"1 {candidate}", "concentration"):
                    return scale, candidate
    return None


def _readings(before: str, unit: str) -> list[str]:
    """The unit with each name that the text before it may give to the substance, and then alone."""
    words = _SEPARATOR.sub(" ", before).split()
    # "nitrate (mg/L)" may well be of its nitrogen, so only "nitrate-N" or a molarity counts.
    if not (unit and words and (words[-1].endswith("N") or re.search("M|mol", unit))):
        return [unit]
    substances = [before.rstrip(" ([,_"), " ".join(words), words[-1]]
    return [*(f"{unit} {substance}" for substance in substances), unit]


def _plain(name: str) -> str:
    """With 10⁻⁶ as 10^-6, and lowered digits as plain ones."""
    return unicodedata.normalize("NFKC", re.sub(r"(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", name)).replace("−", "-")

"""Text with a unit, such as "90 min" or "16.6 µM", to a number in the base unit. Units end here."""

import re
import unicodedata
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from optistudy import nitrogen
from optistudy.errors import InputError

MOLAR = 6.02214076e23 * 1e3  # atoms per m³ at 1 mol/L
MICROMOLAR = MOLAR * 1e-6

_DEFINITIONS = """
s = [time] = sec = secs = second = seconds; ms = s / 1000; min = 60 s = mins = minute = minutes
h = 60 min = hr = hrs = hour = hours; d = 24 h = day = days; percent = [fraction]
m = [length]; dm = m / 10; cm = m / 100; micron = um = microns; L = dm ** 3 = l; mL = L / 1000 = ml
mol = [substance]; M = mol / L; g = [mass]; ppm = mg / L; ppb = ug / L; atoms = [atoms]; cells = [cells]"""
_SHOWN = [(1e6, "M", 1e6), (1e3, "mM", 1e3), (0.1, "µM", 1), (0, "nM", 1e-3)]  # from µM, unit, its µM
_KINDS = {
    "concentration": ("1/m**3", '"16.6 uM", "0.23 mg N/L", "1.5 g/L NaNO3", "BG-11" or "1e22 m^-3"'),
    "fraction": ("100 percent", '0.01 or "1%"'),
    "hours": ("h", '"8 h" or "90 min"'),
    "days": ("d", '"5 d" or "120 h"'),
    "seconds": ("s", '"0.5 s" or "10 min"'),
    "rate": ("1/s", '"0.01 /s" or "36 /h"'),
    "per_hour": ("1/s", '"0.0003 /h" or "0.01 /d"'),
    "speed": ("um/s", '"1.54 um/s"'),
    "diffusivity": ("um**2/s", '"2.9 um^2/s"'),
    "length": ("um", '"2.25 um"'),
    "number": ("atoms", "a number without a unit"),
    "integer": ("cells", "a whole number without a unit"),
}
_CHARGE = re.compile(r"(?<=[\d₀-₉)\]])[¹²³⁴](?=[⁺⁻])")  # or Fe(CN)₆³⁻ would have 63 cyanides
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)", re.ASCII | re.DOTALL)


def significant(value: float) -> float:
    """To 12 digits, so that the spelling of a unit changes neither a condition's key nor its results."""
    return float(f"{value:.12g}") + 0.0


def concentration_text(value: float, digits: int = 4) -> str:
    """`value`, in m⁻³, in the unit that suits it."""
    size = float(f"{abs(value) / MICROMOLAR:.4g}") or 1
    unit, scale = next((unit, scale) for least, unit, scale in _SHOWN if not size < least)
    return f"{value / MICROMOLAR / scale:.{digits}g} {unit}"


def quantity(given: object, kind: str) -> float:
    """A finite number in the base unit of `kind`; an int for the kind "integer"."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError(f"expected a number or text with a unit, such as {_KINDS[kind][1]}")
    value = _read(given.replace("−", "-"), kind) if isinstance(given, str) else given
    if not abs(value) < 1e308:
        raise InputError("the value must be a finite number")
    if kind == "integer" and value % 1:
        raise InputError("the value must be a whole number")
    return int(float(value)) if kind == "integer" else significant(value)


@lru_cache(maxsize=4096)
def _read(text: str, kind: str) -> float:
    if not (match := _QUANTITY.fullmatch(nitrogen.amount_first(text) if kind == "concentration" else text)):
        raise InputError(f"this is not a finite number; write {_KINDS[kind][1]}")
    number, written = float(match[1]), match[2].strip()
    if written[:1] == "," and written[1:2].isdigit():
        raise InputError("a comma is ambiguous here: use a decimal point, and no thousands separator")
    unit = unicodedata.normalize("NFKC", _CHARGE.sub("", written))
    if not (unit := re.sub(r"[\s^*·]+", " ", unit).replace("μ", "u").replace("−", "-").strip()):
        return number
    if factor := _factor(unit, kind):  # Stored runs hold values per hour as rounded here, twice.
        return float(f"{3600 * significant(number * factor):.10g}") if kind == "per_hour" else number * factor
    if kind == "concentration" and _size(unit, "g/L"):
        mass, per, volume = f"{match[1]} {unit}".partition("/")
        advice = ", ".join(f'"{mass.strip()} {name}{per}{volume}"' for name in ("N", "NO3", "NH4", "NaNO3"))
        raise InputError(f"{written} does not say what is weighed: write one of {advice}")
    raise InputError(f"the unit {written!r} does not fit; write {_KINDS[kind][1]}")


@lru_cache(maxsize=1024)
def _factor(text: str, kind: str) -> float | None:
    if kind == "concentration":
        unit, substance = nitrogen.split(text)
        if size := _size(unit, "M"):
            return size * MOLAR * (nitrogen.content(substance, weighed=False)[0] if substance else 1)
        if substance and (size := _size(unit, "g/L")):
            atoms, grams = nitrogen.content(substance, weighed=True)
            return size * MOLAR * atoms / grams
    return _size(text.lower() if kind in ("hours", "days", "seconds") else text, _KINDS[kind][0])


def _size(text: str, base: str) -> float | None:
    """How many `base` make "a", "a/b" or "a b-1". pint evaluates text, so it is given only its own names."""
    registry, names = _registry()
    for cut in sorted(range(min(len(text), 50) + 1), key=lambda at: (text[at : at + 1] != " ", -at)):
        parted = f"{text[:cut]}|{text[cut:]}".replace(" ", "").replace("%", "percent")
        if match := re.fullmatch(r"(\D*|1)([23]?)\|(?:/(\D+)([23]?)|(\D+)-([123]))?", parted):
            bottom, power = match[3] or match[5] or "1", match[4] or match[6] or 1
            top = "1" if match[1] in ("", "atoms") and bottom != "1" else match[1]
            ratio = f"{top}**{match[2] or 1} / {bottom}**{power} / ({base})"
            if {top, bottom} <= names and registry(ratio).dimensionless:
                return float(registry(ratio).m_as(""))
    return None


@cache
def _registry() -> tuple[Any, set[str]]:
    """Small, so it loads fast and "1 mh" is no time; in fractions, so that a factor is rounded once."""
    import pint

    prefixed = (f"m{u} = {u} / 1e3; u{u} = {u} / 1e6; n{u} = {u} / 1e9" for u in ("m", "g", "mol", "M"))
    lines = "; ".join([_DEFINITIONS, *prefixed]).replace("; ", "\n").splitlines()
    registry: Any = pint.UnitRegistry(lines, non_int_type=Fraction)
    return registry, {"1", *registry}

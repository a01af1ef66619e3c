"""Text with a unit, such as "90 min" or "16.6 µM", to a number in the base unit. Units end here."""

import math
import re
import unicodedata

from optistudy.errors import InputError

AVOGADRO = 6.02214076e23
MOLAR = AVOGADRO * 1e3
"""Atoms per m³ in a solution of 1 mol/L."""
MICROMOLAR = MOLAR * 1e-6

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_MOLAR_MASSES = {"N": 14.007, "NO3": 62.004, "NH4": 18.039, "NO3-N": 14.007, "NH4-N": 14.007}
_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ms", 1e-3),
        ("s sec secs second seconds", 1.0),
        ("min mins minute minutes", 60.0),
        ("h hr hrs hour hours", 3600.0),
        ("d day days", 86400.0),
    ]
    for name in names.split()
}
_MICROMETRES = {"nm": 1e-3, "um": 1.0, "micron": 1.0, "microns": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}


def _per(top: str, bottom: str, power: str = "") -> list[str]:
    return [f"{top}/{bottom}{power}", f"{top}{bottom}-{power or 1}"]


def _concentrations() -> dict[str, float]:
    units: dict[str, float] = {}
    for length, micrometres in _MICROMETRES.items():
        for top in ("", "1", "atoms"):
            units |= dict.fromkeys(_per(top, length, "3"), (1e6 / micrometres) ** 3)
    for prefix, scale in _PREFIXES.items():
        units |= dict.fromkeys([f"{prefix}M", f"{prefix}MN"], scale * MOLAR)
        for litre in "Ll":
            units |= dict.fromkeys(_per(f"{prefix}mol", litre) + _per(f"{prefix}molN", litre), scale * MOLAR)
            for species, grams in _MOLAR_MASSES.items():
                names = [*_per(f"{prefix}g{species}", litre), *_per(f"{prefix}g-{species}", litre)]
                units |= dict.fromkeys([*names, f"{prefix}g/{litre}{species}"], scale * MOLAR / grams)
    return units


def _flows(power: str) -> dict[str, float]:
    return {
        name: micrometres ** int(power or 1) / seconds
        for length, micrometres in _MICROMETRES.items()
        for time, seconds in _SECONDS.items()
        for name in _per(length + power, time)
    }


_KINDS: dict[str, tuple[dict[str, float], str]] = {
    "concentration": (
        _concentrations(),
        '"16.6 uM", "0.23 mg N/L", "1 mg NO3/L", "0.3 mg NH4/L" or "1e22 m^-3"',
    ),
    "fraction": ({"%": 0.01, "percent": 0.01}, '0.01 or "1%"'),
    "hours": ({name: value / 3600 for name, value in _SECONDS.items()}, '"8 h" or "90 min"'),
    "days": ({name: value / 86400 for name, value in _SECONDS.items()}, '"5 d" or "120 h"'),
    "seconds": (_SECONDS, '"0.5 s" or "10 min"'),
    "rate": (
        {
            name: 1 / value
            for time, value in _SECONDS.items()
            for top in ("", "1", "atoms")
            for name in _per(top, time)
        },
        '"0.01 /s" or "36 /h"',
    ),
    "speed": (_flows(""), '"1.54 um/s"'),
    "diffusivity": (_flows("2"), '"2.9 um^2/s"'),
    "length": (_MICROMETRES, '"2.25 um"'),
    "number": ({"atoms": 1.0}, "a number without a unit"),
    "integer": ({"cells": 1.0}, "a whole number without a unit"),
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)", re.ASCII | re.DOTALL)


def significant(value: float) -> float:
    """To 12 digits, so that the spelling of a unit changes neither a condition's key nor its results."""
    return float(f"{value:.12g}") + 0.0


def quantity(given: object, kind: str) -> float:
    """A finite number in the base unit of `kind`; an int for the kind "integer"."""
    units, examples = _KINDS[kind]
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError(f"expected a number or text with a unit, such as {examples}")
    if isinstance(given, str):
        value = _read(given, units, examples)
    else:
        value = float(given) if abs(given) < 1e308 else math.inf
    if not math.isfinite(value):
        raise InputError("the value must be a finite number")
    if kind != "integer":
        return significant(value)
    if not value.is_integer():
        raise InputError("the value must be a whole number")
    return int(value)


def _read(text: str, units: dict[str, float], examples: str) -> float:
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    if match is None:
        raise InputError(f"this is not a finite number; write {examples}")
    number, written = float(match[1]), match[2].strip()
    if re.match(r",\d", written):
        raise InputError("a comma is ambiguous here: use a decimal point, and no thousands separator")
    unit = re.sub(r"[\s^*·]", "", unicodedata.normalize("NFKC", written)).replace("μ", "u").replace("−", "-")
    unit = unit.replace("NO3-/", "NO3/").replace("NH4+", "NH4")
    if not unit:
        return number
    if unit in units:
        return number * units[unit]
    if unit.lower() in units and unit.lower() in _SECONDS:
        return number * units[unit.lower()]
    if "uM" in units and re.fullmatch(r"[mun]?g(/[Ll]|[Ll]-1)|ppm|ppb", unit):
        raise InputError(
            f'{written} does not say what is weighed: write "{number:g} mg N/L", "{number:g} mg NO3/L" '
            f'or "{number:g} mg NH4/L"'.replace("mg", unit[:2] if unit[1] == "g" else "mg")
        )
    raise InputError(f"the unit {written!r} does not fit; write {examples}")

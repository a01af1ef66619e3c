"""Text with a unit, such as "90 min" or "16.6 µM", to a number in the base unit. Units end here."""

import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any

from optistudy import nitrogen
from optistudy.errors import InputError
from optistudy.scales import significant

MOLAR = 6.02214076e23 * 1e3  # atoms per m³ at 1 mol/L
MICROMOLAR = MOLAR * 1e-6

_DEFINITIONS = """
s = [time] = sec = secs = second = seconds
ms = s / 1000
min = 60 s = mins = minute = minutes
h = 60 min = hr = hrs = hour = hours
d = 24 h = day = days
percent = [fraction]
m = [length]
dm = m / 10
cm = m / 100
micron = um = microns
L = dm ** 3 = l
mL = L / 1000 = ml
mol = [substance]
M = mol / L
g = [mass]
ppm = mg / L
ppb = ug / L
atoms = [atoms]
cells = [cells]
"""
_PREFIXES = {"m": "1e3", "u": "1e6", "n": "1e9"}
_PREFIXED = ("m", "g", "mol", "M")
_SHOWN = [(1e6, "M", 1e6), (1e3, "mM", 1e3), (0.1, "µM", 1), (0, "nM", 1e-3)]  # from µM, unit, its µM
# For each kind, its base unit and how to write it.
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
    "cells": ("cells", '12 or "12 cells"'),
    "number": ("atoms", "a number without a unit"),
    "integer": ("cells", "a whole number without a unit"),
}
_CHARGE = re.compile(r"(?<=[\d₀-₉)\]])[¹²³⁴](?=[⁺⁻])")  # or Fe(CN)₆³⁻ would have 63 cyanides
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"\s*(?P<number>{_NUMBER})(?P<unit>.*)", re.ASCII | re.DOTALL)
_TOP = re.compile(r"(\D*|1)([23]?)")  # um2
_BOTTOM = re.compile(r"(?:/(\D+)([23]?)|(\D+)-([123]))?")  # /m3, m-3 or nothing
_LONGEST_TOP = 50


def concentration_text(value: float, digits: int = 4) -> str:
    """`value`, in m⁻³, in the unit that suits it."""
    size = float(f"{abs(value) / MICROMOLAR:.4g}") or 1
    unit, scale = next((unit, scale) for least, unit, scale in _SHOWN if not size < least)
    return f"{value / MICROMOLAR / scale:.{digits}g} {unit}"


def quantity(written: object, kind: str) -> float:
    """A finite number in the base unit of `kind`; an int for the kind "integer"."""
    if isinstance(written, bool) or not isinstance(written, str | int | float):
        raise InputError(f"expected a number or text with a unit, such as {_KINDS[kind][1]}")
    value = _read(written.replace("−", "-"), kind) if isinstance(written, str) else written
    if not abs(value) < 1e308:
        raise InputError("the value must be a finite number")
    if kind == "integer" and value % 1:
        raise InputError("the value must be a whole number")
    return int(float(value)) if kind == "integer" else significant(value)


@lru_cache(maxsize=4096)
def _read(text: str, kind: str) -> float:
    example = _KINDS[kind][1]
    match = _QUANTITY.fullmatch(nitrogen.amount_first(text) if kind == "concentration" else text)
    if not match:
        raise InputError(f"this is not a finite number; write {example}")
    number, written = float(match["number"]), match["unit"].strip()
    if written[:1] == "," and written[1:2].isdigit():
        raise InputError("a comma is ambiguous here: use a decimal point, and no thousands separator")
    unit = _plain(written)
    if not unit:
        return number
    factor = _factor(unit, kind)
    if factor and kind == "per_hour":  # Stored runs hold these as rounded here, twice.
        return float(f"{3600 * significant(number * factor):.10g}")
    if factor:
        return number * factor
    if kind == "concentration" and _size(unit, "g/L"):
        mass, per, volume = f"{match['number']} {unit}".partition("/")
        advice = ", ".join(f'"{mass.strip()} {name}{per}{volume}"' for name in ("N", "NO3", "NH4", "NaNO3"))
        raise InputError(f"{written} does not say what is weighed: write one of {advice}")
    raise InputError(f"the unit {written!r} does not fit; write {example}")


def _plain(unit: str) -> str:
    """Without raised or lowered digits, and with one space for each sign of a product or a power."""
    unit = unicodedata.normalize("NFKC", _CHARGE.sub("", unit))
    return re.sub(r"[\s^*·]+", " ", unit).replace("μ", "u").replace("−", "-").strip()


@lru_cache(maxsize=1024)
def _factor(text: str, kind: str) -> float | None:
    """How many base units make one of `text`, if it fits."""
    if kind == "concentration" and (atoms := _atoms_per_volume(text)):
        return atoms
    is_time = kind in ("hours", "days", "seconds")
    return _size(text.lower() if is_time else text, _KINDS[kind][0])


def _atoms_per_volume(text: str) -> float | None:
    """Of nitrogen, in m⁻³, for one of a molar unit or of a mass per volume."""
    unit, substance = nitrogen.split(text)
    if molarity := _size(unit, "M"):
        atoms = nitrogen.content(substance, weighed=False)[0] if substance else 1
        return molarity * MOLAR * atoms
    if substance and (grams_per_litre := _size(unit, "g/L")):
        atoms, grams_per_mole = nitrogen.content(substance, weighed=True)
        return grams_per_litre * MOLAR * atoms / grams_per_mole
    return None


def _size(text: str, base: str) -> float | None:
    """How many `base` make "a", "a/b" or "a b-1". pint evaluates text, so it is given only its own names."""
    registry, names = _registry()
    for top, top_power, bottom, bottom_power in _ratios(text):
        ratio = f"{top}**{top_power} / {bottom}**{bottom_power} / ({base})"
        if {top, bottom} <= names and registry(ratio).dimensionless:
            return float(registry(ratio).m_as(""))
    return None


def _ratios(text: str) -> Iterator[tuple[str, str, str, str]]:
    """Each way to part `text` into a name and its power, over another. Partings at a space come first."""
    cuts = range(min(len(text), _LONGEST_TOP) + 1)
    for cut in sorted(cuts, key=lambda at: (text[at : at + 1] != " ", -at)):
        left, right = (part.replace(" ", "").replace("%", "percent") for part in (text[:cut], text[cut:]))
        above, below = _TOP.fullmatch(left), _BOTTOM.fullmatch(right)
        if above and below:
            bottom = below[1] or below[3] or "1"
            top = "1" if above[1] in ("", "atoms") and bottom != "1" else above[1]
            yield top, above[2] or "1", bottom, below[2] or below[4] or "1"


@cache
def _registry() -> tuple[Any, set[str]]:
    """Small, so it loads fast and "1 mh" is no time; in fractions, so that a factor is rounded once."""
    import pint

    prefixed = [
        f"{prefix}{unit} = {unit} / {size}" for unit in _PREFIXED for prefix, size in _PREFIXES.items()
    ]
    registry: Any = pint.UnitRegistry([*_DEFINITIONS.splitlines(), *prefixed], non_int_type=Fraction)
    return registry, {"1", *registry}

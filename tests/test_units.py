import contextlib
import math
import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optistudy import InputError
from optistudy.scales import significant
from optistudy.units import MICROMOLAR, concentration_text, quantity


@pytest.mark.parametrize(
    "text",
    [
        *("1e22 m^-3", "1e22 m⁻³", "1e22/m3", "1e4 um^-3", "16.6 µM", "16.6 μM", "16.6uM", "0.0166 mM"),
        *(
            "16.6 umol/L",
            "0.2326 mg N/L",
            "232.6 µg N/l",
            "1.03 mg NO3/L",
            "1.03 mg NO₃/L",
            "0.2995 mg NH4/L",
        ),
        *("0.2326 mg NO3-N/L", "16.6\u00a0µM"),
    ],
)
def test_one_concentration_in_many_spellings(text):
    assert quantity(text, "concentration") == pytest.approx(1e22, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("90 min", "hours", 1.5),
        ("8H", "hours", 8),
        ("8", "hours", 8),
        ("120 h", "days", 5),
        ("10 min", "seconds", 600),
        ("1 %", "fraction", 0.01),
        ("36 /h", "rate", 0.01),
        ("0.01 s⁻¹", "rate", 0.01),
        ("60 µm/min", "speed", 1),
        ("2.9e-12 m^2/s", "diffusivity", 2.9),
        ("2250 nm", "length", 2.25),
        (100.0, "integer", 100),
        ("1 mm s^-1", "speed", 1e3),
        ("1 m ms^-1", "speed", 1e9),
        ("1 ms^-1", "speed", 1e6),
        ("1 ms^-1", "rate", 1e3),
        *((f"0.0003{unit}", "per_hour", 0.0003) for unit in ("", " ", " h⁻¹", " /h", " h^-1", " 1/h")),
        ("0.01 /d", "per_hour", 0.0004166666667),
    ],
)
def test_conversion_to_the_base_unit(text, kind, value):
    assert quantity(text, kind) == value


@pytest.mark.parametrize(
    ("given", "kind", "message"),
    [
        ("1 mg/L", "concentration", "mg N/L"),
        ("10^-6 M", "concentration", "does not fit"),
        ("5 x 10^-6 M", "concentration", "does not fit"),
        ("16 um", "concentration", "does not fit"),
        ("10²² m⁻³", "concentration", "does not fit"),
        ("8 m", "hours", "does not fit"),
        ("1,5 h", "hours", "decimal point"),
        ("1e999 h", "hours", "finite"),
        (10**400, "hours", "finite"),
        (True, "hours", "expected a number"),
        (2.5, "integer", "whole"),
        (math.nan, "hours", "finite"),
        ("9**9**9", "number", "does not fit"),
        ("1 m**9**9**9", "length", "does not fit"),
        ("1 mh", "hours", "does not fit"),
        ("1 ppm", "fraction", "does not fit"),
        ("1 uM", "length", "does not fit"),
        ("1 h", "per_hour", "does not fit"),
        ("BG-11", "hours", "not a finite number"),
        *((f"1 {unit}", "concentration", "does not fit") for unit in ("mm", "mol", "N", "%", "g N", "uM/s")),
        ("1 mM NaCl", "concentration", "no nitrogen"),
        ("1 mM N2", "concentration", "not fixed nitrogen"),
        ("1 mg N₂/L", "concentration", "not fixed nitrogen"),
        ("1 g/L calcium nitrate", "concentration", "hydrate"),
        *(
            (f"1 g/L {slip}", "concentration", "clear formula")
            for slip in (
                *("NaN03", "NH4CI", "Na¹⁵NO₃", "Ca(NO3)24H2O", "Fe(CN)63-", "NANO3", "nano3", "GATC"),
                *("NH42SO4", "CaNO32", "NH42HPO4", "NO3NO2", "SON"),
                *("NaNO3 + NH4Cl", "NaNO3 2", "N as NO3", "(NH4", "NaNO3 " * 500),
            )
        ),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(given, kind, message):
    with pytest.raises(InputError, match=message):
        quantity(given, kind)


@settings(derandomize=True, max_examples=200, database=None)
@given(st.integers(1, 10**6))
def test_the_spelling_of_a_unit_changes_no_digit(minutes):
    assert quantity(f"{minutes * 6} min", "hours") == quantity(f"{minutes * 360} s", "hours") == minutes / 10


@pytest.mark.parametrize(
    ("millimolar", "texts"),
    [
        (1500 / 84.995, ["1.5 g/L NaNO3", "1.5g/LNaNO3", "1.5 g NaNO₃ L⁻¹", "1.5 g l-1 of sodium nitrate"]),
        (1500 / 84.995, ["NaNO3 1.5 g/L", "NaNO3 (1.5 g/L)", "1.5 mg/mL NaNO3", "BG-11", "BG11", "bg 11"]),
        (0, ["BG-11_0", "BG-110", "BG-11₀", "BG11o", "BG-11(0)", "BG11-N", "0 mM urea"]),
        (2.5, ["2.5 mM NH4Cl", "2.5 mM NH4+", "2.5 mM NO₃⁻", "2.5 mmol KNO3/L", "2.5 mM urea-N"]),
        (2, ["1 mM urea", "Urea: 1 mM", "1 mM NH4NO3", "1 mM ammonium sulphate", "1 mM calcium nitrate"]),
        (2000 / 236.15, ["1 g/L Ca(NO3)2·4H2O", "1 g/L Ca(NO3)2.4H2O", "1 g Ca(NO₃)₂ x 4 H₂O/L"]),
        (2000 / 132.14, ["1 g/L (NH4)2SO4", "(NH4)2SO4 1 g/L"]),
        (6, ["1 mM [Co(NH3)6]Cl3", "1 mM [Co(NH₃)₆]³⁺", "6000 mmol N m-3"]),
        (0.5 / 14.007, ["0.5 ppm N", "500 ppb N", "0.5 mg/L nitrate as N", "0.5 mg/L DIN", "0.5 ppm NH4N"]),
        (0.5 / 14.007, ["0.5 mg/L PON", "0.5 mg TKN/L"]),
        (1 / 18.039, ["1 mg ammonium L-1", "1 mg/L as NH4", "1 mg NH⁴⁺/L"]),
    ],
)
def test_media_are_counted_in_nitrogen_atoms(millimolar, texts):
    for text in texts:
        assert quantity(text, "concentration") / MICROMOLAR == pytest.approx(1e3 * millimolar, rel=1e-4), text


@pytest.mark.parametrize(
    ("text", "mg_per_litre"),
    [
        ("1.5 g/L", 1500),
        ("50 ppb", 0.05),
        ("2ppm", 2),
        ("1.2345678 µg L⁻¹", 0.0012345678),
        ("3 mg / mL", 3e3),
    ],
)
def test_advice_keeps_the_magnitude_and_is_accepted(text, mg_per_litre):
    with pytest.raises(InputError, match="what is weighed") as refusal:
        quantity(text, "concentration")
    advised = [quantity(advice, "concentration") for advice in re.findall('"(.*?)"', str(refusal.value))]
    meant = [
        quantity(f"{mg_per_litre} mg {name}/L", "concentration") for name in ("N", "NO3", "NH4", "NaNO3")
    ]
    assert advised == pytest.approx(meant, rel=1e-11)


def released_factors():
    """The arithmetic behind the ids of stored conditions."""
    molar = 6.02214076e23 * 1e3
    times = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
    lengths = {"nm": 1e-3, "um": 1.0, "mm": 1e3, "cm": 1e4, "m": 1e6}
    yield "%", "fraction", 0.01
    for time, seconds in times.items():
        yield from [(time, "seconds", seconds), (time, "hours", seconds / 3600)]
        yield from [(time, "days", seconds / 86400), (f"atoms/{time}", "rate", 1 / seconds)]
        for length, microns in lengths.items():
            yield f"{length}/{time}", "speed", microns / seconds
            yield f"{length}2{time}-1", "diffusivity", microns**2 / seconds
    for length, microns in lengths.items():
        yield from [(length, "length", microns), (f"{length}-3", "concentration", (1e6 / microns) ** 3)]
    for prefix, scale in {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9}.items():
        for unit in ("M", "MN", "mol/L", "molNl-1"):
            yield prefix + unit, "concentration", scale * molar
        for name, grams in {"N": 14.007, "NO3": 62.004, "NH4": 18.039, "NO3-N": 14.007}.items():
            for unit in (f"g{name}/L", f"g-{name}L-1", f"g/l{name}"):
                yield prefix + unit, "concentration", scale * molar / grams


def test_released_spellings_keep_every_digit():
    for unit, kind, factor in released_factors():
        # On the edge between two roundings, the last bit of a factor shows.
        for number in [(123456789012.5 + 7654321 * step) * 1e-6 / factor for step in range(20)]:
            assert quantity(f"{number!r} {unit}", kind) == significant(number * factor), unit


PIECES = [
    *"()[]/^*·.,-+%|_ 01239⁻¹³₃µ\n",
    *("m", "M", "g", "L", "s", "h", "mol", "ppm", "atoms", "N", "NO3", "H2O", "Na", "D", "as", "urea"),
]
TAILS = st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text()


@settings(derandomize=True, max_examples=500, database=None, deadline=None)
@given(st.sampled_from(["", "1", "1 mM ", "1 g/L N", "1e300 "]), TAILS)
def test_any_text_gives_a_finite_number_or_a_refusal(start, tail):
    for kind in ("concentration", "fraction", "hours", "per_hour", "diffusivity", "integer"):
        with contextlib.suppress(InputError):
            assert math.isfinite(quantity(start + tail, kind))


@pytest.mark.parametrize(
    "text", ["0 µM", "0.5 nM", "99 nM", "0.1 µM", "16.61 µM", "999 µM", "1 mM", "17.65 mM", "1 M", "1.5 M"]
)
def test_a_concentration_is_shown_in_the_unit_that_suits_it(text):
    assert concentration_text(quantity(text, "concentration")) == text


def test_the_unit_shown_follows_the_rounded_value():
    assert concentration_text(999.99 * MICROMOLAR) == "1 mM"
    assert concentration_text(17648 * MICROMOLAR, digits=2) == "18 mM"


def test_bare_numbers_do_not_load_the_libraries():
    program = (
        "import sys, optistudy.cli; from optistudy.units import quantity;"
        "quantity('1e22 ', 'concentration'), quantity(8, 'hours');"
        "assert not {'pint', 'molmass'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)

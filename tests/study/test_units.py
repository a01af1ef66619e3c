import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optistudy import InputError
from optistudy.units import quantity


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
    ],
)
def test_conversion_to_the_base_unit(text, kind, value):
    assert quantity(text, kind) == value


@pytest.mark.parametrize(
    ("given", "kind", "message"),
    [
        ("1 mg/L", "concentration", "mg N/L"),
        ("16 um", "concentration", "does not fit"),
        ("10²² m⁻³", "concentration", "does not fit"),
        ("8 m", "hours", "does not fit"),
        ("1,5 h", "hours", "decimal point"),
        ("1e999 h", "hours", "finite"),
        (10**400, "hours", "finite"),
        (True, "hours", "expected a number"),
        (2.5, "integer", "whole"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(given, kind, message):
    with pytest.raises(InputError, match=message):
        quantity(given, kind)


@settings(derandomize=True, max_examples=200, database=None)
@given(st.integers(1, 10**6))
def test_the_spelling_of_a_unit_changes_no_digit(minutes):
    assert quantity(f"{minutes * 6} min", "hours") == quantity(f"{minutes * 360} s", "hours") == minutes / 10

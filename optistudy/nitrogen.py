"""Media as laboratories write them: which substance is named, and how much nitrogen it holds."""

import re
from contextlib import suppress

from optistudy.errors import InputError

_FORMULAS = {
    **dict.fromkeys(["nitrogen", "din", "don", "tdn", "tn", "pon", "pn", "ton", "tin", "tkn", "tpn"], "N"),
    "dinitrogen": "N2",
    "nitrate": "NO3",
    "nitrite": "NO2",
    "ammonium": "NH4",
    "ammonia": "NH3",
    "urea": "CO(NH2)2",
    "sodium nitrate": "NaNO3",
    "sodium nitrite": "NaNO2",
    "potassium nitrate": "KNO3",
    "ammonium chloride": "NH4Cl",
    "ammonium nitrate": "NH4NO3",
    "ammonium sulfate": "(NH4)2SO4",
    "calcium nitrate": "Ca(NO3)2",
    "calcium nitrate tetrahydrate": "Ca(NO3)2 4H2O",
}
_GRAMS = {"N": 14.007, "NO3": 62.004, "NH4": 18.039}  # A condition's id depends on each digit.

_WITHOUT_NITRATE = r"[-_ ]?\(?(?:[0₀o]|-N)\)?"  # as in BG-11₀ and BG11(-N)
_BG_11 = re.compile(rf"\s*BG[-‐‑– ]?11(?P<without_nitrate>{_WITHOUT_NITRATE})?\s*", re.IGNORECASE)
_AMOUNT = r"[\d.]\S* ?[munµμ]?[Mgp][^)]*"
_SUBSTANCE_FIRST = re.compile(rf"(?P<substance>[A-Za-z(\[].{{0,50}}?)[\s,:]+\(?(?P<amount>{_AMOUNT})\)?")

_MASS_OR_MOLES = r"[mun]?(?:g|mol)"
_PER_VOLUME = r"(?:/ ?(?:m?[Ll]|[dc]?m ?3)|m?[Ll] ?-1|[dc]?m ?-3)"
_UNIT_THEN_SUBSTANCE = re.compile(  # mg/L N
    rf"(?P<unit>[mun]?M|pp[mb]|{_MASS_OR_MOLES} ?{_PER_VOLUME}) ?(?P<substance>[^/]*)(?P<volume>)"
)
_SUBSTANCE_WITHIN_UNIT = re.compile(  # mg N/L
    rf"(?P<unit>{_MASS_OR_MOLES})[- ]?(?P<substance>[^/]+?) ?(?P<volume>{_PER_VOLUME})"
)
_COMMON_ION = r"N(O3|H4)?[-+]?(-N)?"
_NEEDS_NO_SPACES = re.compile(rf"[-/munMgolL]*({_COMMON_ION})?/?[Ll]?(-1)?")

_AS_NITROGEN = re.compile(  # NO3-N, nitrate as N, N-NO3
    r"(?P<before>.{1,50}?)(?:-| as |(?<=N[OH]\d) ?)(?:N|nitrogen)|N-(?P<after>\S{1,50})"
)
_FORMULA = r"[A-Z(\[][A-Za-z0-9()\[\]]{0,50}"
_CHARGE = r" ?[-+]"
_HYDRATE = r"[ .•∙⋅×x]+(?P<waters>[0-9]\d?(?:\.\d+)?)? ?(?P<water>H2O)"
_SALT = re.compile(rf"(?P<formula>{_FORMULA})(?:{_CHARGE}|{_HYDRATE})?")
_SLIP = re.compile(r"\D0|CI|(?<!H)15N|\d\dH2O")  # NaN03, NH4CI, K15NO3 and Ca(NO3)24H2O would be misread.
_LOST_BRACKETS = re.compile(r"(?!C\d).*(N[HO]\d\d|[CPS]O\d\d|NO[23]NO[23])")
"""NH42SO4 and CaNO32 have lost their brackets, and NO3NO2 is a sum. Only organic formulas count so high."""
_ACRONYM = re.compile(r"(?!(N|NO|[HK]?[OS]?CN)$)[A-Z]+")
"""Capitals alone, as in SON, are an abbreviation, although each may be an element."""
_CHARGE_OR_COUNT = re.compile(r"\d\d[-+]$")  # In SO42-, the 2 is a charge.


def amount_first(text: str) -> str:
    """Rewrites "NaNO3 1.5 g/L", and the name of a medium, as "1.5 g/L NaNO3"."""
    if medium := _BG_11.fullmatch(text):
        return "0" if medium["without_nitrate"] else "1.5 g/L NaNO3"
    match = _SUBSTANCE_FIRST.fullmatch(text.strip())
    return f"{match['amount']} {match['substance']}" if match else text


def split(text: str) -> tuple[str, str]:
    """The unit and the substance, which may be empty, of "mg N/L" or "mg/L N"."""
    squeezed = text.replace(" ", "")
    if _NEEDS_NO_SPACES.fullmatch(squeezed):
        text = squeezed
    match = _UNIT_THEN_SUBSTANCE.fullmatch(text) or _SUBSTANCE_WITHIN_UNIT.fullmatch(text)
    if not match:
        return text, ""
    return f"{match['unit']} {match['volume']}", re.sub("^(of|as) ", "", match["substance"])


def content(substance: str, weighed: bool) -> tuple[int, float]:
    """Return the nitrogen atoms in one formula unit of a substance, and its molar mass in g/mol.

    `weighed` says that the amount is a mass, so that any water of hydration matters.
    """
    import molmass

    if as_nitrogen := _AS_NITROGEN.fullmatch(substance):
        # This call refuses a substance that holds no nitrogen.
        content(as_nitrogen["before"] or as_nitrogen["after"], weighed=False)
        return 1, _GRAMS["N"]
    name = substance.lower().replace("sulph", "sulf")
    if weighed and name == "calcium nitrate":
        raise InputError("calcium nitrate is often a hydrate: write Ca(NO3)2 or Ca(NO3)2·4H2O")
    salt = _SALT.fullmatch(_FORMULAS.get(name, substance))
    if (
        salt
        and not is_misspelt(salt["formula"])
        and not _ACRONYM.fullmatch(salt["formula"])
        and not _CHARGE_OR_COUNT.search(substance)
    ):
        with suppress(molmass.FormulaError):
            return _salt_content(salt, substance)
    raise InputError(f'{substance!r} is not a known name or a clear formula; write as in "1.5 g/L NaNO3"')


def is_misspelt(formula: str) -> bool:
    return bool(_SLIP.search(formula) or _LOST_BRACKETS.match(formula))


def _salt_content(salt: re.Match[str], written: str) -> tuple[int, float]:
    import molmass

    formula = molmass.Formula(salt["formula"], parse_groups=False, parse_oligos=False)
    atoms = formula.composition()
    if "N" not in atoms:
        raise InputError(f"{written} has no nitrogen")
    if formula.formula == "N2":
        raise InputError(f"{written} is not fixed nitrogen: to grow on it, write 0")
    water = float(salt["waters"] or 1) * molmass.Formula("H2O").mass if salt["water"] else 0
    return atoms["N"].count, _GRAMS.get(salt["formula"], formula.mass) + water

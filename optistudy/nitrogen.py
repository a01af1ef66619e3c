"""Media as laboratories write them: which substance is named, and how much nitrogen it holds."""

import re
from contextlib import suppress

from optistudy.errors import InputError

_NAMES = dict.fromkeys(["nitrogen", "din", "don", "tdn", "tn"], "N") | {"dinitrogen": "N2"}
_NAMES |= {"nitrate": "NO3", "nitrite": "NO2", "ammonium": "NH4", "ammonia": "NH3", "urea": "CO(NH2)2"}
_NAMES |= {"sodium nitrate": "NaNO3", "potassium nitrate": "KNO3", "sodium nitrite": "NaNO2"}
_NAMES |= {"ammonium chloride": "NH4Cl", "ammonium nitrate": "NH4NO3", "ammonium sulfate": "(NH4)2SO4"}
_NAMES |= {"calcium nitrate": "Ca(NO3)2", "calcium nitrate tetrahydrate": "Ca(NO3)2 4H2O"}
_GRAMS = {"N": 14.007, "NO3": 62.004, "NH4": 18.039}  # A condition's id depends on each digit.
_SALT = re.compile(r"([A-Z(\[][A-Za-z0-9()\[\]]{0,50})(?: ?[-+]|[ .•∙⋅×x]+([0-9]\d?(?:\.\d+)?)? ?(H2O))?")
_SLIP = re.compile(r"\D0|CI|(?<!H)15N|\d\dH2O")  # NaN03, NH4CI, K15NO3 and Ca(NO3)24H2O would be misread.
_VOLUME = r"(?:/ ?(?:m?[Ll]|[dc]?m ?3)|m?[Ll] ?-1|[dc]?m ?-3)"


def amount_first(text: str) -> str:
    """Rewrites "NaNO3 1.5 g/L", and the name of a medium, as "1.5 g/L NaNO3"."""
    if medium := re.fullmatch(r"\s*BG[-‐‑– ]?11([-_ ]?\(?(?:[0₀o]|-N)\)?)?\s*", text, re.IGNORECASE):
        return "0" if medium[1] else "1.5 g/L NaNO3"
    match = re.fullmatch(r"([A-Za-z(\[].{0,50}?)[\s,:]+\(?([\d.]\S* ?[munµμ]?[Mgp][^)]*)\)?", text.strip())
    return f"{match[2]} {match[1]}" if match else text


def split(text: str) -> tuple[str, str]:
    """The unit and the substance, which may be empty, of "mg N/L" or "mg/L N"."""
    if re.fullmatch(r"[-/munMgolL]*(N(O3|H4)?[-+]?(-N)?)?/?[Ll]?(-1)?", squeezed := text.replace(" ", "")):
        text = squeezed  # Spaces matter only in other formulas.
    match = re.fullmatch(rf"([mun]?M|pp[mb]|[mun]?(?:g|mol) ?{_VOLUME}) ?([^/]*)()", text)
    match = match or re.fullmatch(rf"([mun]?(?:g|mol))[- ]?([^/]+?) ?({_VOLUME})", text)
    return (f"{match[1]} {match[3]}", re.sub("^(of|as) ", "", match[2])) if match else (text, "")


def content(substance: str, weighed: bool) -> tuple[int, float]:
    """Nitrogen atoms in a formula unit, and its g/mol."""
    import molmass

    if as_n := re.fullmatch(r"(.{1,50}?)(?:-| as |(?<=N[OH]\d) ?)(?:N|nitrogen)|N-(\S{1,50})", substance):
        content(as_n[1] or as_n[2], weighed=False)
        return 1, _GRAMS["N"]
    if weighed and substance.lower() == "calcium nitrate":
        raise InputError("calcium nitrate is often a hydrate: write Ca(NO3)2 or Ca(NO3)2·4H2O")
    salt = _SALT.fullmatch(_NAMES.get(substance.lower().replace("sulph", "sulf"), substance))
    if salt and not _SLIP.search(salt[1]) and not re.search(r"\d\d[-+]$", substance):
        with suppress(molmass.FormulaError):
            formula = molmass.Formula(salt[1], parse_groups=False, parse_oligos=False)
            if "N" not in (atoms := formula.composition()) or formula.formula == "N2":
                why = "is not fixed nitrogen: to grow on it, write 0" if "N" in atoms else "has no nitrogen"
                raise InputError(f"{substance} {why}")
            water = float(salt[2] or 1) * molmass.Formula("H2O").mass if salt[3] else 0
            return atoms["N"].count, _GRAMS.get(salt[1], formula.mass) + water
    raise InputError(f'{substance!r} is not a known name or a clear formula; write as in "1.5 g/L NaNO3"')

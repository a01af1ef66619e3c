"""The methods paragraph of a fit. Every statement in it is read from the fit's folder."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from optistudy.lab.fits.plan import DEFAULT_GROUP
from optistudy.model import Values, Varied
from optistudy.results.export.methods import OPTUNA, software, with_references
from optistudy.storage.directory import FIT_SEARCH, stored_format, versions_used
from optistudy.wording.text import count, listed

if TYPE_CHECKING:
    from optistudy.lab.fits.stored import StoredFit

_MISFITS = {
    "deviance": "the summed deviance of the histograms",
    "distance": "the mean earth mover's distance of the histograms",
}


def methods(fit: "StoredFit") -> str:
    summary, versions = fit.summary, versions_used(fit.path / FIT_SEARCH)
    account = fit.model.account([_point(fit, group) for group in summary["held"]], Counter())
    sentences = [
        *account.sentences,
        *_what_was_fitted(fit),
        *_how(fit),
        *_judgement(summary),
        f"Every replicate's random seed was derived from the fit's seed, {summary['seed']}.",
        software(versions),
    ]
    return with_references(sentences, [*account.references, OPTUNA], versions)


def _point(fit: "StoredFit", group: str) -> Values:
    """What a group held, and what was fitted for it: its own ranges, and the shared ones left open."""
    owners_and_names = (name.rpartition(".")[::2] for name in fit.summary["parameters"])
    fitted = {name: Varied.SEARCHED for owner, name in owners_and_names if owner in ("", group)}
    return fitted | fit.summary["held"][group]


def _what_was_fitted(fit: "StoredFit") -> Iterator[str]:
    summary, words, ranges = fit.summary, fit.words, []
    for full_name, fitted in summary["parameters"].items():
        group, _, name = full_name.rpartition(".")
        low, high = (words.value(name, end) for end in fitted["range"])
        ranges.append(f"{words.symbol(name)}{f' of {group}' if group else ''} (from {low} to {high})")
    fitted_series, held_out = (
        [_series(fit, s) for s in summary["data"] if s["hold_out"] == out] for out in (0, 1)
    )
    yield f"We fitted {listed(ranges)} to {listed(fitted_series)}."
    if held_out:
        yield f"We held out {listed(held_out)}, to test the fit's predictions."
    for group, values in summary["held"].items():
        whose = "" if len(summary["held"]) == 1 else f" for the group {group}"
        yield f"We held fixed{whose}: {words.values(values)}."


def _series(fit: "StoredFit", series: Mapping[str, Any]) -> str:
    facts = [] if series["group"] == DEFAULT_GROUP else [f"group {series['group']}"]
    facts.append("steady state" if series["at"] is None else f"at {series['at']:g} h")
    if "metric" in series:
        return f"the measured {fit.words.symbol(series['metric'])} ({', '.join(facts)})"
    what, unit = (
        ("filament lengths", "filament") if series.get("filament_lengths") else ("spacings", "interval")
    )
    facts.append(count(series["n"], unit) if series["n"] else f"an unknown number of {unit}s")
    facts += [count(series["cultures"], "culture")] if series.get("cultures") else []
    return f"the {what} of {series['name']} ({', '.join(facts)})"


def _how(fit: "StoredFit") -> Iterator[str]:
    summary = fit.summary
    are_metrics = {"metric" in series for series in summary["data"] if not series["hold_out"]}
    terms = [_MISFITS[summary["misfit"]]] if False in are_metrics else []
    terms += (
        ["the errors of the measured metrics, relative to their standard errors"]
        if True in are_metrics
        else []
    )
    yield f"The misfit was {', with '.join(terms)}."
    yield (
        f"We ran {count(summary['replicates'], 'replicate')}, at points of a fixed design and of searches "
        "through Optuna (Akiba et al., 2019)."
    )
    if stored_format(fit.path / FIT_SEARCH) != 1:  # Format 1 had another method.
        yield "The best fit minimised the misfit on Gaussian-process surrogates of the model's mean."
    if fit.has_region:
        yield "Each interval is the extent of the joint 95% confidence region."
    else:
        yield "The 95% intervals are profile intervals, calibrated by a parametric bootstrap."


def _judgement(summary: Mapping[str, Any]) -> Iterator[str]:
    odds = "p < 0.001" if summary["p_value"] < 0.001 else f"p = {summary['p_value']:.2g}"
    widened = (
        "" if summary["quality"] == "adequate" else ", and the intervals were widened for its lack of fit"
    )
    yield f"By a test of goodness of fit, the fit was {summary['quality']} ({odds}){widened}."
    for series in summary["data"]:
        if series["hold_out"]:
            yield f"The prediction for {series['name']} was {series['quality']}."
    if open_ := [name for name, fitted in summary["parameters"].items() if fitted.get("determined") is False]:
        yield f"The fit did not determine {listed(open_)}."

"""What a run found at the draws of its uncertain constants, in brief."""

from optistudy.results.uncertainty.draws import Draws, Sensitivity
from optistudy.study.definition import Condition, Study
from optistudy.wording.report import Listing, Report, Text
from optistudy.wording.text import count, rounded, sentences, with_interval

MOST_CONDITIONS = 12
MOST_CONSTANTS = 3
MOST_METRICS = 4
LEAST_SHARE = 0.05
"""A constant with a smaller share of the variance is not named."""


def draws_summary(draws: Draws) -> Report:
    """Empty for a study without uncertain constants."""
    study = draws.study
    if study.uncertain is None:
        return []
    shown = study.conditions[:MOST_CONDITIONS]
    footnotes: dict[str, int] = {}
    rows = [
        _row(draws, condition, quantity, footnotes)
        for condition in shown
        for quantity in _quantities(draws, condition)
    ]
    title = f"Over {count(study.uncertain.draws, 'draw')} of the uncertain constants:"
    header = ["quantity", "median [95% of draws]", "best at", "total share of the variance"]
    report: Report = [Listing(title, ["series", "setting", *header], rows)]
    if left_out := len(study.conditions) - len(shown):
        report.append(Text(f"... and {count(left_out, 'more condition')}"))
    report += [Text(f"({number}) {note}") for note, number in footnotes.items()]
    report += _losses(draws, shown)
    return [*report, Text("The tables draws, uncertainty and sensitivity have the rest, with intervals.")]


def _quantities(draws: Draws, condition: Condition) -> list[str]:
    searched = [dimension.name for dimension in condition.dimensions]
    metrics = [draws.objective] if draws.objective else draws.quantities(condition)[:MOST_METRICS]
    return list(dict.fromkeys([*searched, *metrics]))


def _row(draws: Draws, condition: Condition, quantity: str, footnotes: dict[str, int]) -> list[str]:
    """A note that is new is added to `footnotes`."""
    sensitivity = draws.sensitivity(condition, quantity)
    note = sentences(sensitivity.warning if sensitivity else "", draws.gaps(condition, quantity))
    mark = f"({footnotes.setdefault(note, len(footnotes) + 1)})" if note else ""
    spread = draws.spread(condition, quantity)
    return [
        *_series_and_setting(draws.study, condition),
        _title(draws.study, quantity),
        with_interval(*spread.central) if spread else "",
        _how_often_best(draws, condition) if quantity == draws.objective else "",
        sentences(_leading_constants(sensitivity), mark),
    ]


def _losses(draws: Draws, conditions: tuple[Condition, ...]) -> Report:
    """What one optimum for all the draws loses against an optimum for each."""
    rows = []
    for condition in conditions:
        if condition.averaged and condition.dimensions and (loss := draws.loss(condition)):
            half_width = loss.loss.half_width
            means = [rounded(mean, half_width) for mean in (loss.single, loss.adapted)]
            rows.append([*_series_and_setting(draws.study, condition), *means, with_interval(*loss.loss)])
    title = f"Mean of {_title(draws.study, draws.objective or 'value')} over the draws:"
    header = ["series", "setting", "one optimum", "adapted to each", "loss [95%]"]
    return [Listing(title, header, rows)] if rows else []


def _series_and_setting(study: Study, condition: Condition) -> list[str]:
    """The setting names only the values that differ between conditions."""
    differing = {
        name: value
        for name, value in condition.values.items()
        if name not in condition.own and any(other.values.get(name) != value for other in study.conditions)
    }
    return [condition.series[0].name, study.model.words.keys(differing)]


def _title(study: Study, quantity: str) -> str:
    words = study.model.words
    unit = study.model.units.get(quantity, words.label(quantity).unit)
    return words.symbol(quantity) + (f" ({unit})" if unit else "")


def _how_often_best(draws: Draws, condition: Condition) -> str:
    if (chance := draws.chances.get(condition.id)) is None:
        return ""
    best, clear = (round(share * chance.draws) for share in (chance.best.value, chance.clear))
    return f"{best:,} of {chance.draws:,}" + (f" ({clear:,} clearly)" if clear < best else "")


def _leading_constants(sensitivity: Sensitivity | None) -> str:
    """The constants with the largest total Sobol indices."""
    if sensitivity is None or sensitivity.indices is None:
        return ""
    ranked = sorted(zip(sensitivity.indices.total, sensitivity.constants, strict=False), reverse=True)
    return ", ".join(
        f"{name} {share.value:.0%}" for share, name in ranked[:MOST_CONSTANTS] if share.value >= LEAST_SHARE
    )

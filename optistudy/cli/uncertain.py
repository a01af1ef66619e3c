"""What a run found at the draws of its uncertain constants, on the terminal."""

import sys

from optistudy.cli.printing import print_table, printable, warn
from optistudy.results.uncertainty.draws import Draws, Sensitivity
from optistudy.storage.wording import note_text
from optistudy.study.definition import Condition, Study
from optistudy.wording.text import rounded, with_interval

MOST_CONDITIONS = 12
MOST_CONSTANTS = 3
MOST_METRICS = 4
LEAST_SHARE = 0.05


def print_draws(draws: Draws) -> None:
    study = draws.study
    if study.uncertain is None:
        return
    shown = study.conditions[:MOST_CONDITIONS]
    print(f"\nOver {study.uncertain.draws:,} draws of the uncertain constants:")
    rows, notes = [], dict[str, int]()
    for condition in shown:
        searched = [dimension.name for dimension in condition.dimensions]
        metrics = [draws.objective] if draws.objective else draws.quantities(condition)[:MOST_METRICS]
        for quantity in dict.fromkeys([*searched, *metrics]):
            fitted = draws.sensitivity(condition, quantity)
            note = " ".join(filter(None, [fitted.warning if fitted else "", draws.gaps(condition, quantity)]))
            mark = f"({notes.setdefault(note, len(notes) + 1)})" if note else ""
            spread = draws.spread(condition, quantity)
            chance = _chance(draws, condition) if quantity == draws.objective else ""
            cells = [_title(study, quantity), with_interval(*spread[:3]) if spread else "", chance]
            rows.append([*_names(study, condition), *cells, f"{_constants(fitted)} {mark}".strip()])
    header = ["quantity", "median [95% of draws]", "best at", "total share of the variance"]
    print_table(["series", "setting", *header], rows)
    if len(shown) < len(study.conditions):
        print(f"... and {len(study.conditions) - len(shown):,} more conditions")
    for note, number in notes.items():
        print(f"({number}) {printable(note)}")
    _print_losses(draws, shown)
    print("The tables draws, uncertainty and sensitivity have the rest, with intervals.")


def _print_losses(draws: Draws, shown: tuple[Condition, ...]) -> None:
    rows = []
    for condition in shown:
        if condition.averaged and condition.dimensions and (loss := draws.loss(condition)):
            half = None if loss.high is None else loss.high - loss.loss
            means = [rounded(mean, half) for mean in (loss.single, loss.adapted)]
            rows.append([*_names(draws.study, condition), *means, with_interval(*loss[2:])])
    if rows:
        print(f"\nMean of {printable(_title(draws.study, draws.objective or 'value'))} over the draws:")
        print_table(["series", "setting", "one optimum", "adapted to each", "loss [95%]"], rows)
        print()


def report_failed_draws(draws: Draws) -> int:
    if not draws.failed:
        return 0
    sys.stdout.flush()
    count = f"{len(draws.failed):,} of {len(draws.conditions):,}"
    print(f"\n{count} draws failed; the same command tries them again.", file=sys.stderr)
    for drawn in draws.failed[:3]:
        note = note_text(draws.study, drawn, draws.outcomes[drawn.id])
        print(printable(f"  {drawn.series[0].name}, draw {drawn.draw}: {note}"), file=sys.stderr)
    if len(draws.failed) > 3:
        print("  The others are in the draws table.", file=sys.stderr)
    return 1


def warn_of_gaps(draws: Draws) -> None:
    if draws.study.uncertain is None:
        warn("the study has no [uncertain], so this table has no rows.")
    for lacking, why in [(draws.pending, "are not finished"), (draws.failed, "failed")]:
        if lacking:
            warn(f"{len(lacking):,} of {len(draws.conditions):,} draws {why}.")


def _names(study: Study, condition: Condition) -> list[str]:
    """Its series, and the values that tell it from the other conditions."""
    telling = {
        name: value
        for name, value in condition.values.items()
        if name not in condition.own and any(other.values.get(name) != value for other in study.conditions)
    }
    return [condition.series[0].name, study.model.words.keys(telling)]


def _title(study: Study, quantity: str) -> str:
    words = study.model.words
    unit = study.model.units.get(quantity, words.label(quantity).unit)
    return words.symbol(quantity) + (f" ({unit})" if unit else "")


def _chance(draws: Draws, condition: Condition) -> str:
    if (chance := draws.chances.get(condition.id)) is None:
        return ""
    best, clear = (round(share * chance.draws) for share in (chance.best, chance.clear))
    return f"{best:,} of {chance.draws:,}" + (f" ({clear:,} clearly)" if clear < best else "")


def _constants(fitted: Sensitivity | None) -> str:
    if fitted is None or fitted.indices is None:
        return ""
    ranked = sorted(zip(fitted.indices.total, fitted.constants, strict=False), reverse=True)[:MOST_CONSTANTS]
    return ", ".join(f"{name} {share.value:.0%}" for share, name in ranked if share.value >= LEAST_SHARE)

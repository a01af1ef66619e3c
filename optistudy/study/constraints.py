"""Reads a study's `constraints`, such as "10 <= spacing_mean <= 13", into limits on the means of metrics."""

import math
import re
from collections.abc import Collection
from dataclasses import replace

from optistudy.checks import Warn, nearest, shown, within
from optistudy.errors import InputError
from optistudy.model import Model
from optistudy.search.problem import Limit
from optistudy.study.definition import Study
from optistudy.units import quantity
from optistudy.wording.labels import Words

_SIGN = re.compile(r"(<=|>=|=<|=>|[<>≤≥])")
_AT_MOST = ("<=", "=<", "<", "≤")
_NUMBER_FIRST = re.compile(r"[-+−]?\.?\d")
_EXAMPLES = '"cost <= 5" or "10 <= size <= 13"'


def with_constraints(study: Study, written: object, warn: Warn) -> Study:
    """The study with the same limits on each of its conditions, whose ids do not change."""
    with within("constraints"):
        limits = _limits(written, study, warn)
        if limits and study.uncertain:
            raise InputError(
                "they cannot go with [uncertain]: list the uncertain constant's values as conditions"
            )
        if limits and study.open_sweeps:
            raise InputError("they cannot go with a sweep that has a tolerance: give the sweep points")
    return replace(study, conditions=tuple(replace(c, limits=limits) for c in study.conditions))


def check_limited_metrics(limits: Collection[Limit], returned: Collection[str]) -> None:
    """A user's model names its metrics only when it runs, so its limits are checked at that point."""
    for limit in limits:
        if limit.metric not in returned:
            raise InputError(
                f"the model returns no metric {limit.metric!r}. {nearest(limit.metric, returned)}",
                key="constraints",
            )


def limit_text(limit: Limit, words: Words | None = None) -> str:
    """Such as "10 ≤ spacing_mean ≤ 13", in base units. With `words`, it has the metric's symbol and unit."""
    name = words.symbol(limit.metric) if words else limit.metric
    if limit.high == math.inf:
        text = f"{name} ≥ {limit.low:.12g}"
    elif limit.low == -math.inf:
        text = f"{name} ≤ {limit.high:.12g}"
    else:
        text = f"{limit.low:.12g} ≤ {name} ≤ {limit.high:.12g}"
    return words.amount(limit.metric, text) if words else text


def _limits(written: object, study: Study, warn: Warn) -> tuple[Limit, ...]:
    """One limit for each metric, in the order of their names, so that the order in the file is free."""
    by_metric: dict[str, Limit] = {}
    for constraint in written if isinstance(written, list) else [written]:
        if not isinstance(constraint, str):
            raise InputError(f"each must be text in quotes, such as {_EXAMPLES}, not {shown(constraint)}")
        with within(shown(constraint)):
            limit = _limit(constraint, study)
            _check_possible(limit, study.model, warn)
            earlier = by_metric.get(limit.metric, limit)
            both = Limit(limit.metric, max(limit.low, earlier.low), min(limit.high, earlier.high))
            _check_room(both)
        by_metric[limit.metric] = both
    return tuple(by_metric[metric] for metric in sorted(by_metric))


def _limit(constraint: str, study: Study) -> Limit:
    parts = [part.strip() for part in _SIGN.split(constraint)]
    terms, is_at_most = parts[::2], {sign in _AT_MOST for sign in parts[1::2]}
    if len(terms) == 1 and "=" in constraint:
        raise InputError('a mean cannot be held to one value: give it a band, such as "10 <= size <= 13"')
    if len(terms) not in (2, 3) or not all(terms) or len(is_at_most) > 1:
        raise InputError(f"write a metric and its limits, such as {_EXAMPLES}")
    is_number_first = len(terms) == 3 or (_NUMBER_FIRST.match(terms[0]) and not _NUMBER_FIRST.match(terms[1]))
    before, metric, after = [*terms, ""][:3] if is_number_first else ["", *terms]
    _check_metric(metric, study)
    low, high = (before, after) if is_at_most == {True} else (after, before)
    return Limit(
        metric,
        _number(low, metric, study.model) if low else -math.inf,
        _number(high, metric, study.model) if high else math.inf,
    )


def _check_metric(name: str, study: Study) -> None:
    model = study.model
    if name in model.metrics:
        for condition in study.conditions if name in model.optional_metrics else ():
            for corner in condition.corners():
                model.check_reported(name, corner)
        return
    if name in (*study.parameters(), *study.searched(), *model.known()):
        raise InputError(f"{name} is a parameter, not a metric: limit it by its range under [search]")
    if model.metrics:
        raise InputError(f"{model.name} has no metric {name!r}. {nearest(name, model.metrics)}")
    if re.fullmatch(r"[-+−\d.eE% ]*\d[% ]*", name) and _NUMBER_FIRST.match(name):
        raise InputError(f"it names no metric: write one such as {_EXAMPLES}")


def _number(written: str, metric: str, model: Model) -> float:
    """Any metric without a unit may be limited in per cent, which are hundredths."""
    kind = model.metric_kind(metric)
    return float(quantity(written, "fraction" if kind == "number" and written.endswith("%") else kind))


def _check_possible(limit: Limit, model: Model, warn: Warn) -> None:
    least, greatest = model.possible_values(limit.metric)
    possible = f"{limit_text(Limit(limit.metric, least, greatest))} always holds"
    hint = " (per cent need the sign %)" if greatest == 1 else ""
    if limit.low > greatest or limit.high < least:
        raise InputError(f"this can never be met, since {possible}{hint}")
    if limit.low == greatest or limit.high == least:
        raise InputError(f"no mean can be shown to meet this, since {possible}: leave some room")
    if limit.low <= least and limit.high >= greatest:
        warn(f"constraints: {limit_text(limit)} limits nothing, since {possible}{hint}")


def _check_room(limit: Limit) -> None:
    if limit.low > limit.high:
        raise InputError(
            f"the limits contradict each other: {limit.metric} cannot be both at least {limit.low:g} "
            f"and at most {limit.high:g}"
        )
    if limit.low == limit.high:
        raise InputError(
            f"the mean of {limit.metric} cannot be held to exactly {limit.low:g}: give it a band"
        )

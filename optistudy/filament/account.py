"""What a paper's methods say of the filament: what was simulated, and where that departs from the source."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from functools import partial

from optistudy.filament.media.medium import Medium
from optistudy.filament.parameters import PARAMETERS
from optistudy.filament.strategies import BUILT_IN
from optistudy.model import Account, Values, Varied
from optistudy.notes import ON_A_TRANSIENT
from optistudy.wording.labels import Words
from optistudy.wording.text import listed

PAPER = (
    "Brown, A. I. and Rutenberg, A. D. (2012). Heterocyst placement strategies to maximize growth of "
    "cyanobacterial filaments. arXiv:1205.5762."
)
_CONSTANTS = (
    *("doubling_time", "doubling_spread", "fixation_rate", "vegetative_transport", "heterocyst_transport"),
    *("transport_scale", "import_rate", "nitrogen_per_cell", "min_length", "radius"),
)
_NEW_STRATEGIES = {
    "anticipate": "anticipate, whose clock runs whenever a cell's free nitrogen is under a threshold",
    "inhibited": "inhibited, a phenomenological rule in which committed and mature heterocysts suppress "
    "commitment around them",
}
_EXTENSIONS = {
    "maturation": "a committed cell stopped growing at once, and took {} to begin fixing nitrogen",
    "max_cells": "a ring that passed {} was cut to a random half and closed again",
    "filament_cells": "the starting cells were laid out as open filaments of {}",
    "breakage": "each link between two cells broke at random at {}, after which nothing crossed it; every "
    "fragment stayed in the culture, and spacings were counted within each filament",
    "junction_breakage": "a link that touched a mature heterocyst broke {} times as fast as the others",
    "carbon_cost": "carbon was shared evenly within each filament, and each fixing heterocyst consumed the "
    "whole growth of {}",
    "enclosed_fixation": "a heterocyst with no vegetative neighbour fixed at {} of the full rate",
}
_CUT_WITH_ENDS = "a culture that passed {} was cut to a random half, between filaments where possible"
_WITH_CLOCKS = ("local", "anticipate")
_MOST_LISTED = 3


def account(
    points: Sequence[Values], media: Mapping[str, Medium], notes: Counter[str], words: Words
) -> Account:
    """Each point has every parameter that applies to it, but none that a user's rule has taken over."""
    cells, days = (_counted(name, (point[name] for point in points)) for name in ("cells", "days"))
    subject = "culture" if any(map(_has_ends, points)) else "ring"
    departures = [*_departures(points, words), *_extensions(points, media, words)]
    numbered = [f"({number}) {text}" for number, text in enumerate(departures, 1)]
    sentences = [
        "We simulated cyanobacterial filaments with the model of Brown and Rutenberg (2012), in which fixed "
        "nitrogen is made by heterocysts, imported, shared between neighbours, lost by leakage and used for "
        "growth.",
        f"Each replicate was a {subject} that began with {cells} and no heterocysts, and grew for {days}. "
        f"The growth rate μ is that of its total length, over {_windows(points, media)}.",
        f"We departed from the published model as follows: {'; '.join(numbered)}."
        if numbered
        else "We followed the published model and its constants.",
    ]
    if unsteady := max(notes[code] for code in ON_A_TRANSIENT):
        sentences.append(f"At least {unsteady:,} of the results are not those of a steady state.")
    return Account(sentences, [PAPER])


def _amounts(values: Iterable[float | Varied], show: Callable[[float], str], if_varied: str) -> str:
    """What a parameter was, to fit in a sentence: "2 h or 4 h", "between 1 h and 9 h", "a varied time"."""
    distinct = set(values)
    texts = list(dict.fromkeys(map(show, sorted(v for v in distinct if not isinstance(v, Varied)))))
    if len(texts) > _MOST_LISTED:
        texts = [f"between {texts[0]} and {texts[-1]}"]
    return listed([*texts, *([if_varied] if distinct & set(Varied) else [])], "or")


def _times(name: str, values: Iterable[float | Varied], words: Words) -> str:
    return _amounts(values, partial(words.value, name), "a varied time")


def _counted(things: str, values: Iterable[float | Varied]) -> str:
    amounts = _amounts(values, "{:,.12g}".format, "a varied number of")
    return f"{amounts} {things.removesuffix('s') if amounts == '1' else things}"


def _in_some(affected: Sized, points: Sized) -> str:
    """The words that limit a departure, unless it holds at every point."""
    return "" if len(affected) == len(points) else "in some conditions, "


def _departures(points: Sequence[Values], words: Words) -> Iterator[str]:
    yield from _integration(points, words)
    strategies = list(dict.fromkeys(point["strategy"] for point in points))
    if holds := [p["hold"] for p in points if p["strategy"] in _WITH_CLOCKS and p["hold"]]:
        clocked = listed([name for name in strategies if name in _WITH_CLOCKS])
        yield (
            f"{_in_some(holds, [p for p in points if p['strategy'] in _WITH_CLOCKS])}under {clocked}, of the "
            "cells that fell due together the longest-starved converted first, and the rest of its starving "
            f"stretch was held back for {_times('hold', holds, words)}"
        )
    for name in strategies:
        if name in _NEW_STRATEGIES:
            yield f"we added the strategy {_NEW_STRATEGIES[name]}"
        elif name not in BUILT_IN:
            yield f"we added a placement rule of our own, {name}"
    for name in _CONSTANTS:
        published = PARAMETERS[name].default
        if changed := [point for point in points if point[name] != published]:
            some = _in_some(changed, points)
            yield f"{some}{name} was not held at the published {words.value(name, published)}"


def _windows(points: Sequence[Values], media: Mapping[str, Medium]) -> str:
    changing = {name for name, medium in media.items() if medium.changes}
    whole_run = [not point.get("window") and point.get("medium") in changing for point in points]
    days = {
        point.get("window") or 1 for point, is_whole in zip(points, whole_run, strict=True) if not is_whole
    }
    given = days - set(Varied)
    texts = ["the last day" if given == {1} else f"the last {_counted('days', given)}"] if given else []
    texts += ["a final window of varied length"] if days != given else []
    texts += ["the whole run in a changing medium"] if any(whole_run) else []
    return listed(texts, "or")


def _has_ends(point: Values) -> bool:
    return bool(point.get("filament_cells") or point.get("breakage"))


def _extent(name: str, values: list[float | Varied], words: Words) -> str:
    """The values of one of the `_EXTENSIONS`, as its sentence needs them."""
    if name in ("max_cells", "filament_cells"):
        return _counted("cells", values)
    if name == "carbon_cost":
        return _counted("vegetative cells", values)
    if name == "enclosed_fixation":
        return _amounts(values, lambda share: f"{100 * share:.6g}%", "a varied share")
    if_varied = {"maturation": "a varied time", "breakage": "a varied rate"}.get(name, "a varied number of")
    return _amounts(values, partial(words.value, name), if_varied)


def _extensions(points: Sequence[Values], media: Mapping[str, Medium], words: Words) -> Iterator[str]:
    for name, text in _EXTENSIONS.items():
        default = PARAMETERS[name].default
        if using := [point for point in points if point.get(name, default) != default]:
            some = _in_some(using, points)
            wording = _CUT_WITH_ENDS if name == "max_cells" and any(map(_has_ends, using)) else text
            yield some + wording.format(_extent(name, [point[name] for point in using], words))
    for medium in dict.fromkeys(point.get("medium", "") for point in points):
        if medium in media:
            yield f"the medium {medium} was {_medium(media[medium], words)}"


def _medium(medium: Medium, words: Words) -> str:
    amounts = [words.value("efn", efn) for efn in medium.efn]
    if medium.cells_per_ml:
        density = f"{medium.cells_per_ml:,.0f}"
        return f"a closed flask, drained by the cells, that began at {amounts[0]} and {density} cells per mL"
    if medium.linear:
        return f"a measured series of {len(amounts):,} concentrations, joined by straight lines"
    steps = [f"{amount} from {time:g} h" for amount, time in zip(amounts, medium.times, strict=True)]
    held = listed(steps) if len(steps) <= 6 else f"a series of {len(steps):,} steps"
    return held + (f", repeated every {medium.repeat:g} h" if medium.repeat else "")


def _integration(points: Sequence[Values], words: Words) -> Iterator[str]:
    for engine in dict.fromkeys(point["engine"] for point in points):
        steps = [point["time_step"] for point in points if point["engine"] == engine]
        given = _amounts(filter(None, steps), partial(words.value, "time_step"), "a varied length")
        if engine == "implicit":
            longest = listed([text for text in ("30 min" if None in steps else "", given) if text], "or")
            took = f"we took backward-Euler steps of at most {longest} in place of forward ones of 0.01 s"
            yield _in_some(steps, points) + took
        elif changed := [step for step in steps if step not in (None, 0.01)]:
            yield f"{_in_some(changed, points)}forward-Euler steps were {given} in place of 0.01 s"

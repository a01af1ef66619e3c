"""The wording of what a search notes about each parameter. Such a note has its `name` and `verdict`."""

from collections.abc import Sequence

from optistudy.notes import Note

_FLAT = "the objective is the same for every {name} from {low:.6g} to {high:.6g}"
_PLATEAU = "the objective is level at its best over {name} from about {low:.6g} to {high:.6g}"
_AT, _NEAR = (f"the best {{name}} is at {near}the {{side}} end, {{end:g}}; " for near in ("", "or near "))
_LIMIT = "{name} cannot go beyond it, so a wider range would not help"
_WIDEN = "widen the range if values beyond it make sense"
_LOOSE = "{name} is known to ±{half:.2g}, {looseness:.3g} times the tolerance; loosen that, or raise "
_WORDING = {
    "located": "",
    "flat": _FLAT + ", to within {within:g}",
    "exactly-flat": _FLAT + ", in every replicate",
    "plateau": _PLATEAU + ", to within {within:g}",
    "exactly-plateau": _PLATEAU + ", in every replicate",
    "at-limit": _AT + _LIMIT,
    "near-limit": _NEAR + _LIMIT,
    "at-end": _AT + _WIDEN,
    "near-end": _NEAR + _WIDEN,
    "rival-peaks": "separate peaks in {name}, from {low:.6g} to {high:.6g}, are about equally good; "
    "search each in its own range",
    "tied-peaks": "separate peaks in {name}, near {places}, are about equally good; "
    "search each in its own range",
    "few-events": "only {events} events were seen, too few to be sure of {name}; "
    "raise max_replicates to roughly {needed:,.0f}",
    "contradicted": "fresh replicates at this {name} did worse than the fit foretold, so the optimum may lie "
    "anywhere from {low:.6g} to {high:.6g}; raise max_replicates, or narrow the range",
    "beside-failures": "the best {name} lies against trials that failed or broke a constraint, "
    "from {low:.6g} to {high:.6g}; choose parameters that make that edge the end of a range",
    "no-tolerance": "{name} is known to ±{half:.2g}; a tolerance of 0 spends the whole budget",
    "loose": _LOOSE + "max_replicates to roughly {needed:,.0f}",
    "very-loose": _LOOSE + "max_replicates a hundredfold or more",
    "unplaced": "{name} has no interval, since the top is too level along it",
}
_NONE = "there are no intervals on the optimum's place: "
_OF_A_SEARCH = {
    "no-survey": _NONE + "max_replicates is too small to survey the top",
    "no-quadratic": _NONE + "the top is no smooth peak, or the search has not reached it",
    "too-level": _NONE + "the top is too level for its noise, or the search has not reached it",
    "beaten": _NONE + "a trial elsewhere did better than the reported point, so try another seed",
    "one-climb": "the intervals are of the peak that one climb reached, and another seed may find a "
    "better one",
    "one-peak": "the intervals are of the peak that all {climbs} climbs reached",
    "other-peaks": "the intervals are of the best peak of {climbs} climbs, which ended in different places, "
    "so another seed may find a better one",
}
"""The notes of CMA-ES that are about no one parameter."""


def _text(note: Note) -> str:
    *others, last = [f"{place:.6g}" for place in note.values.get("places", [0])]
    return _WORDING[note.code].format_map(note.values | {"places": f"{', '.join(others)} and {last}"})


def worded(notes: Sequence[Note]) -> str:
    if notes and notes[-1].code in _OF_A_SEARCH:
        remarks = [_text(note) for note in notes[:-1]]
        return "; ".join([*filter(None, remarks), _OF_A_SEARCH[notes[-1].code].format_map(notes[-1].values)])
    texts = [_text(note) for note in notes]
    if len(notes) == 1:
        return texts[0]
    return "; ".join(
        f"{note.values['name']}: {note.values['verdict']}" + (f" ({text})" if text else "")
        for note, text in zip(notes, texts, strict=True)
    )

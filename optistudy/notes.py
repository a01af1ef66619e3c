"""Notes on a condition's result, and the wording of every one of them.

A note is stored as a code with its values, and is put into words only when it is shown. So the wording may
change, but a code may not. To add a note, give its code a wording in one of the tables below, and raise
`Note(code, values)` where the finding is made. A wording is a format string over those values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from optistudy.wording.text import listed, sentences

_FLAT = "The objective is the same for every {name} from {low:.6g} to {high:.6g}"
_PLATEAU = "The objective is level at its best over {name} from about {low:.6g} to {high:.6g}"
_AT_END = "The best {name} is at the {side} end, {end:g}; "
_NEAR_END = "The best {name} is at or near the {side} end, {end:g}; "
_CANNOT_WIDEN = "{name} cannot go beyond it, so a wider range would not help"
_WIDEN = "widen the range if values beyond it make sense"
_LOOSE = "{name} is known to ±{half:.2g}, {looseness:.3g} times the tolerance; loosen that, or raise "
_NO_INTERVALS = "There are no intervals on the optimum's place: "
_TRANSIENT = "so this result rests on a transient. Raise days to see where it settles"

ON_A_PARAMETER = {
    "located": "",
    "flat": _FLAT + ", to within {within:g}",
    "exactly-flat": _FLAT + ", in every replicate",
    "plateau": _PLATEAU + ", to within {within:g}",
    "exactly-plateau": _PLATEAU + ", in every replicate",
    "at-limit": _AT_END + _CANNOT_WIDEN,
    "near-limit": _NEAR_END + _CANNOT_WIDEN,
    "at-end": _AT_END + _WIDEN,
    "near-end": _NEAR_END + _WIDEN,
    "rival-peaks": "separate peaks in {name}, from {low:.6g} to {high:.6g}, are about equally good; "
    "search each in its own range",
    "tied-peaks": "separate peaks in {name}, near {places}, are about equally good; "
    "search each in its own range",
    "few-events": "only {events} events were seen, too few to be sure of {name}; "
    "raise max_replicates to roughly {needed:,.0f}",
    "contradicted": "fresh replicates at this {name} did worse than the fit foretold, so the optimum may lie "
    "anywhere from {low:.6g} to {high:.6g}; raise max_replicates, or narrow the range",
    "beside-failures": "The best {name} lies against trials that failed or broke a constraint, "
    "from {low:.6g} to {high:.6g}; choose parameters that make that edge the end of a range",
    "no-safe-point": "no {name} is known to meet the constraints; raise max_replicates, or loosen them",
    "breaks-limit": "fresh replicates at this {name} broke a constraint, so the optimum may lie anywhere "
    "from {low:.6g} to {high:.6g}; raise max_replicates, or narrow the range",
    "not-ruled-out": "no {name} seemed to meet the constraints, but fresh replicates could not rule this one "
    "out; raise max_replicates",
    "no-tolerance": "{name} is known to ±{half:.2g}; a tolerance of 0 spends the whole budget",
    "loose": _LOOSE + "max_replicates to roughly {needed:,.0f}",
    "very-loose": _LOOSE + "max_replicates a hundredfold or more",
    "unplaced": "{name} has no interval, since the top is too level along it",
}
"""What a search finds about one parameter. The values include that parameter's `name` and `verdict`."""

ON_A_WHOLE_SEARCH = {
    "no-survey": _NO_INTERVALS + "max_replicates is too small to survey the top",
    "no-quadratic": _NO_INTERVALS + "the top is no smooth peak, or the search has not reached it",
    "too-level": _NO_INTERVALS + "the top is too level for its noise, or the search has not reached it",
    "beaten": _NO_INTERVALS + "a trial elsewhere did better than the reported point, so try another seed",
    "behind": "Another choice is clearly better, so this one was stopped early",
    "one-climb": "The intervals are of the peak that one climb reached, and another seed may find a "
    "better one",
    "one-peak": "The intervals are of the peak that all {climbs} climbs reached",
    "other-peaks": "The intervals are of the best peak of {climbs} climbs, which ended in different places, "
    "so another seed may find a better one",
}
"""What is said of the search as a whole, mostly by CMA-ES. Such a note follows those on the parameters."""

ON_FINISHED_RUNS = {
    "loose-runs": "{name} is known to ±{half:.2g}, {looseness:.3g} times the tolerance",
    "few-events-runs": "only {events} events were seen, too few to be sure of {name}",
    "too-few-runs": "An estimate needs at least {needed} runs, and there are {runs}, not counting copies",
    "too-few-values": "An estimate needs at least three values of {name}, and the runs have {values}",
    "equal-repeats": "Repeats of a point always gave the same result, so each point was counted once",
}
"""What `estimate` finds in the runs that a user brings, which have no budget to raise."""

ON_THE_LIMITS = {
    "binds": "The limit on {metric} holds the optimum back",
    "binds-at-cost": "The limit on {metric} holds the optimum back, and costs {cost:g} in the objective "
    "({low:g} to {high:g})",
    "binds-at-least": "The limit on {metric} holds the optimum back, and costs at least {low:g} in the "
    "objective",
    "may-bind": "The limit on {metric} may hold the optimum back",
    "infeasible": "No point in the ranges meets the constraints, and this one is the nearest miss",
}
"""What a search finds about its limits. Such notes come last, each as a sentence of its own."""

ON_A_RESULT = {
    "limit-broken": "The mean of {metric} is {mean:.4g}, which breaks its limit of {end:g}",
    "limit-unsure": "The mean of {metric} is {mean:.4g}, and its interval reaches both sides of its limit "
    "of {end:g}",
    "limit-undefined": "No replicate defines {metric}, so its limit is not met",
    "partly-defined": "Only some replicates define {defined}",
    "uneven-course": "No time course is kept, since the replicates do not all return the same times",
    "at-point-only": "The metrics' intervals hold at the reported point, not at the true optimum",
    "no-conflict": "The objectives {first} and {second} do not conflict, as far as their searches can "
    "tell: one point may be the optimum of both",
    "averaged": "Averaged over {draws:,} draws of {names}; the intervals hold for these draws",
    "noted-draws": "At {count:,} of them the model doubts its result: see the notes in the draws table",
    "impossible": "The mean of {metric} lies outside its possible values, {low:g} to {high:g}, and is shown "
    "as it was measured. Check the model and [possible_values]",
    "text": "{text}",  # Format 1 stored all of a condition's notes in words.
}
"""What a run finds as it sums up the replicates of any model."""

ON_A_FAILURE = {
    "replicate-failed": "{cause}",
    "folder-kept": "Its folder is kept in the run directory, as {folder}",
    "objective-undefined": "{metric} is undefined",
    "worker-died": "the worker died every time it ran this replicate (a crash, or too little memory)",
    "too-slow": "exceeded the time limit of {seconds:g} s",
}
"""Why a replicate gave no result. The wording follows "At seed 7"."""

ON_A_TRANSIENT = {
    "drifting": "Not a steady state: μ drifts by {drift:+.1e} h⁻¹ from the day before, " + _TRANSIENT,
    "window-drifts": "Not a steady state: μ drifts by {drift:+.1e} h⁻¹ from the window before, " + _TRANSIENT,
    "early": "Not a steady state, or not shown to be one: the measured window opens {opens:g} h after "
    "the start, too soon for the filament to have settled. Raise days, or give a shorter window",
    "changing-medium": "Not a steady state: the medium changes during or shortly before the last "
    "{window:g} h, which these numbers average over. The time course has each moment",
    "part-of-a-cycle": "Not a steady state: the window of {window:g} h is no whole number of the medium's "
    "cycles of {cycle:g} h, so the means depend on where in a cycle the run ends",
    "living-off-stores": "Not a steady state: the filament takes in only about {income:.0%} of the nitrogen "
    "that its growth uses, and lives off its stores, " + _TRANSIENT,
}
"""Why a model's result is no steady state."""

FROM_A_MODEL = ON_A_TRANSIENT | {
    "small-ring": "After a cut the ring holds only about {heterocysts:.2g} heterocysts. Its joint makes one "
    "false spacing, and so small a ring biases μ and f. Raise max_cells",
    "small-culture": "After a cut the culture holds only about {filaments:.2g} filaments. So small a culture "
    "biases μ, and a cut through a filament makes false ends. Raise max_cells",
    "never-breaks": "Nothing breaks, so the filaments lengthen for as long as they grow, and their ends "
    "matter less each day. Give breakage for a steady state",
    "lengths-unsettled": "The filaments' lengths still depend on those at the start, {opens:g} h before the "
    "measured window opens. Raise days to see where they settle",
    "out-of-carbon": "The heterocysts use all the carbon, so the filaments have stopped growing",
}
"""A model's doubts about its own result, which `Model.notes` returns."""

_WORDING = (
    ON_A_PARAMETER
    | ON_A_WHOLE_SEARCH
    | ON_FINISHED_RUNS
    | ON_THE_LIMITS
    | ON_A_RESULT
    | ON_A_FAILURE
    | FROM_A_MODEL
)


@dataclass(frozen=True)
class Note:
    code: str
    values: dict[str, Any] = field(default_factory=dict)
    """What the wording of this code needs, by name."""

    @property
    def is_from_model(self) -> bool:
        return self.code in FROM_A_MODEL

    def text(self, opens_sentence: bool = True) -> str:
        """The note in words, with no full stop. A user's name for something always keeps its case."""
        wording = _WORDING[self.code]
        if not opens_sentence:
            wording = wording[:1].lower() + wording[1:]
        return wording.format_map(self.values | self._lists_in_words())

    def sentence(self) -> str:
        return f"{self.text()}."

    def _lists_in_words(self) -> dict[str, str]:
        places = [f"{place:.6g}" for place in self.values.get("places", [])]
        defined = self.values.get("defined", {})
        counts = [f"{metric} ({number} of {self.values['size']})" for metric, number in defined.items()]
        return {"places": listed(places), "defined": ", ".join(counts)}


def search_text(notes: Sequence[Note], opens_sentence: bool = False) -> str:
    """All the notes of one search as one text, with no full stop. It is empty if there is nothing to say."""
    if notes and notes[-1].code in ON_THE_LIMITS:
        earlier = search_text(notes[:-1], opens_sentence)
        return f"{earlier}. {notes[-1].text()}" if earlier else notes[-1].text(opens_sentence)
    if len(notes) > 1 and notes[-1].code not in ON_A_WHOLE_SEARCH:
        return "; ".join(map(_with_its_verdict, notes))
    worded = [note for note in notes if _WORDING[note.code]]
    return "; ".join(note.text(opens_sentence and index == 0) for index, note in enumerate(worded))


def _with_its_verdict(note: Note) -> str:
    """Such as "x: located", or "y: flat (the objective is the same for every y ...)"."""
    text = note.text(opens_sentence=False)
    return f"{note.values['name']}: {note.values['verdict']}" + (f" ({text})" if text else "")


def result_text(search_notes: Sequence[Note], notes: Sequence[Note]) -> str:
    """The sentences on a condition that has a result: first the search's, and then the others."""
    on_search = search_text(search_notes, opens_sentence=True)
    return sentences(on_search and f"{on_search}.", *(note.sentence() for note in notes))

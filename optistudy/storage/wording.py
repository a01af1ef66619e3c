"""An outcome's notes in words, and the command that replays it."""

from optistudy.search.notes import worded
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study
from optistudy.study.replay import replay_command

_WORDING = {
    "partly-defined": "Only some replicates define {counts}",
    "uneven-course": "No time course is kept, since the replicates do not all return the same times",
    "at-point-only": "The metrics' intervals hold at the reported point, not at the true optimum",
    "replicate-failed": "{cause}",
    "objective-undefined": "{metric} is undefined",
    "averaged": "Averaged over {draws:,} draws of {names}; the intervals hold for these draws",
    "noted-draws": "At {count:,} of them the model doubts its result: see the notes in the draws table",
    "worker-died": "the worker died every time it ran this replicate (a crash, or too little memory)",
    "too-slow": "exceeded the time limit of {seconds:g} s",
}


def replay_text(study: Study, condition: Condition, outcome: Outcome) -> str:
    if outcome.replay is None:
        return ""
    values = study.point_values(condition, outcome.replay.point)
    return replay_command(study, values, outcome.replay.seed, _is_too_slow(outcome))


def _is_too_slow(outcome: Outcome) -> bool:
    return any(note.code == "too-slow" for note in outcome.notes)


def note_text(study: Study, condition: Condition, outcome: Outcome) -> str:
    texts = []
    for note in outcome.notes:
        if note.code == "text":
            return str(note.values["text"])  # Format 1 stored the whole of it in words.
        counts = (
            f"{name} ({n} of {note.values['size']})" for name, n in note.values.get("defined", {}).items()
        )
        wording = _WORDING.get(note.code) or study.model.words.notes[note.code]
        texts.append(wording.format(counts=", ".join(counts), **note.values))
    if outcome.verdict == "failed" and outcome.replay:
        replay = replay_text(study, condition, outcome)
        if _is_too_slow(outcome) and (culprit := study.model.culprit(condition.values)):
            texts[0] = f"{culprit} {texts[0]}"
        return f"At seed {outcome.replay.seed} {texts[0].rstrip('.')}. Replay it with: {replay}"
    return " ".join(map(_sentence, filter(None, [worded(outcome.search_notes), *texts])))


def _sentence(note: str) -> str:
    """Only a known first word is capitalised, since a note may start with a user's name for something."""
    if note.startswith(("the ", "there ", "a ", "an ", "no ")):
        note = note[0].upper() + note[1:]
    return note + "."

"""What is shown beside a stored outcome: its notes in words, and the command that replays it."""

from optistudy.notes import Note, result_text
from optistudy.storage.records import Outcome
from optistudy.study.definition import Condition, Study
from optistudy.study.replay import replay_command


def note_text(study: Study, condition: Condition, outcome: Outcome) -> str:
    """The `note` column of the tables."""
    for note in outcome.notes:
        if note.code == "text":  # It comes from format 1, and already holds all the other notes.
            return note.text()
    if outcome.verdict == "failed" and outcome.replay:
        cause = outcome.notes[0].text().rstrip(".")
        if _is_too_slow(outcome) and (culprit := study.model.culprit(condition.values)):
            cause = f"{culprit} {cause}"
        replay = replay_text(study, condition, outcome)
        more = "".join(f" {note.sentence()}" for note in outcome.notes[1:])
        return f"At seed {outcome.replay.seed} {cause}.{more} Replay it with: {replay}"
    return result_text(outcome.search_notes, [*outcome.notes, *_impossible_means(outcome)])


def _impossible_means(outcome: Outcome) -> list[Note]:
    return [
        Note("impossible", {"metric": name, "low": low, "high": high})
        for name, (low, high) in outcome.limits.items()
        if (measured := outcome.measured(name)) and measured.contradicts(low, high)
    ]


def replay_text(study: Study, condition: Condition, outcome: Outcome) -> str:
    """The command that repeats the first replicate at the reported point, or the one that failed."""
    if outcome.replay is None:
        return ""
    values = study.point_values(condition, outcome.replay.point)
    return replay_command(study, values, outcome.replay.seed, _is_too_slow(outcome))


def _is_too_slow(outcome: Outcome) -> bool:
    return any(note.code == "too-slow" for note in outcome.notes)

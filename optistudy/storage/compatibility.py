"""Refuses a change to a study that would mix its new results with incompatible stored ones."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from optistudy.errors import InputError
from optistudy.model import Values
from optistudy.storage.reading import Contents
from optistudy.storage.records import Bases, Basis, Span
from optistudy.study.definition import Condition, Study, digest
from optistudy.units import significant


def checked_bases(study: Study, stored: Contents | None, folder: Path) -> Bases:
    """The bases to store for `study`, if it can share the directory with what has been computed there."""
    bases = {condition.id: _basis(study, condition) for condition in study.conditions}
    if stored is None or not stored.begun:
        return Bases(by_condition=bases)
    kept = {key: old for key, old in stored.bases.by_condition.items() if key in stored.begun}
    changes = dict.fromkeys(_changes_to_all(stored.study, study))
    corrected = []
    for condition in (condition for condition in study.conditions if condition.id in kept):
        key, outcome = condition.id, stored.outcomes.get(condition.id)
        changes |= dict.fromkeys(_changes(kept[key], bases[key]))
        if kept[key].revision != bases[key].revision:
            if outcome is not None and outcome.meets(study.goal(condition)):
                bases[key] = kept[key]  # It gets no new rounds, so nothing is mixed.
            else:
                corrected.append(condition)
    if changes:
        raise InputError(
            f"{folder} holds results that cannot be mixed with this study's: {'; '.join(changes)}. "
            "Undo the change to resume, or run into a new --out. Nothing was changed."
        )
    if corrected:
        first = study.model.words.keys(corrected[0].values)
        more = f" and {len(corrected) - 1} more" if len(corrected) > 1 else ""
        raise InputError(
            f"{folder} holds results that cannot be extended, as the model's numbers were corrected "
            f"for the condition ({first}){more}. Run into a new --out, or take what was corrected out of the "
            "study. Nothing was changed."
        )
    return Bases(by_condition=kept | bases)


def _basis(study: Study, condition: Condition) -> Basis:
    spans = {
        d.name: Span(significant(d.low), significant(d.high), d.log, d.step and significant(d.step))
        for d in condition.dimensions
    }
    sampler = study.sampler if spans else None
    revision = max(map(study.model.revision, condition.corners()))
    return Basis(
        spans=spans, sampler=sampler, checksums=_checksums(study, condition.values), revision=revision
    )


def _checksums(study: Study, values: Values) -> dict[str, str]:
    return {file: _checksum(study.model.sources[file]) for file in study.model.code_files(values)}


@lru_cache(maxsize=256)
def _checksum(source: str) -> str:
    return digest(source)[:12]


def _changes_to_all(old: Study, new: Study) -> Iterator[str]:
    for name, was, now in [
        ("the model", old.model.name, new.model.name),
        ("the seed", old.seed, new.seed),
        ("the objective", old.aim, new.aim),
        ("the built-in model's results version", old.model.results_version, new.model.results_version),
    ]:
        if was != now:
            yield f"{name} was {was} and is now {now}"
    yield from _changes(Basis(checksums=_checksums(old, {})), Basis(checksums=_checksums(new, {})))


def _changes(old: Basis, new: Basis) -> Iterator[str]:
    for name, span in old.spans.items():
        if new.spans.get(name, span) != span:
            yield f"the range of {name} was {_span_text(span)} and is now {_span_text(new.spans[name])}"
    if old.sampler != new.sampler:
        yield f"the sampler was {old.sampler} and is now {new.sampler}"
    for file, checksum in old.checksums.items():
        if new.checksums.get(file, checksum) != checksum:
            yield f"the code in {file} has changed"


def _span_text(span: Span) -> str:
    shape = (", log" if span.log else "") + (f", step {span.step:.12g}" if span.step else "")
    return f"{span.low:.12g} to {span.high:.12g}{shape}"

"""Refuses a change to a study that would mix its new results with incompatible stored ones.

The store keeps a `Basis` for each condition that has begun: its ranges, limits and sampler, and the checksums
of its code. A run may go on only if each of those is unchanged. The budget and tolerances are free to change.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path, PurePath
from typing import NoReturn

from optistudy.errors import InputError
from optistudy.model import Values
from optistudy.storage.reading import Contents
from optistudy.storage.records import Bases, Basis, Span
from optistudy.study.constraints import limit_text
from optistudy.study.definition import Condition, Study, digest
from optistudy.user_code.functions import PREFIX


def checked_bases(study: Study, stored: Contents | None, folder: Path) -> Bases:
    """The bases to store for `study`, if it can share the directory with what has been computed there."""
    bases = {condition.id: _basis(study, condition) for condition in study.all_conditions}
    if stored is None or not stored.begun:
        return Bases(by_condition=bases)
    kept = {key: old for key, old in stored.bases.by_condition.items() if key in stored.begun}

    @cache
    def checksum_now(file: str) -> str | None:
        source = study.model.source_now(file)
        return None if source is None else _checksum(source)

    changes = dict.fromkeys(_changes_to_all(stored.study, study))
    corrected = []
    for condition in (condition for condition in study.all_conditions if condition.id in kept):
        key, outcome = condition.id, stored.outcomes.get(condition.id)
        changes |= dict.fromkeys(_changes(kept[key], bases[key]))
        files = kept[key].checksums, bases[key].checksums
        if files[0] != files[1]:
            changes |= dict.fromkeys(_changed_files(*files, checksum_now))
            bases[key] = bases[key].model_copy(update={"checksums": files[0] | files[1]})
        if kept[key].revision != bases[key].revision:
            if outcome is not None and outcome.meets(study.goal(condition)):
                bases[key] = kept[key]  # It gets no new rounds, so nothing is mixed.
            else:
                corrected.append(condition)
    old_files, new_files = _checksums(stored.study, {}) | stored.bases.late_checksums, _checksums(study, {})
    if stored.study.model.name == study.model.name:
        changes |= dict.fromkeys(_changed_files(old_files, new_files, checksum_now))
    if changes:
        _refuse_changes(list(changes), folder)
    if corrected:
        _refuse_corrected(study, corrected, folder)
    return Bases(by_condition=kept | bases, late_checksums=stored.bases.late_checksums)


def _refuse_changes(changes: list[str], folder: Path) -> NoReturn:
    raise InputError(
        f"{folder} holds results that cannot be mixed with this study's: {'; '.join(changes)}. "
        "Undo the change to resume, or run into a new --out. Nothing was changed."
    )


def _refuse_corrected(study: Study, corrected: list[Condition], folder: Path) -> NoReturn:
    first = study.model.words.keys(corrected[0].values)
    more = f" and {len(corrected) - 1} more" if len(corrected) > 1 else ""
    raise InputError(
        f"{folder} holds results that cannot be extended, as the model's numbers were corrected "
        f"for the condition ({first}){more}. Run into a new --out, or take what was corrected out of the "
        "study. Nothing was changed."
    )


def with_late_sources(bases: Bases, sources: Mapping[str, str]) -> Bases:
    """Adds the checksums of files that were imported late. Returns `bases` itself if it has them all."""
    checksums = {file: _checksum(source) for file, source in sources.items()}
    for file, checksum in checksums.items():
        if bases.late_checksums.get(file, checksum) != checksum:
            raise InputError(
                f"{_changed(file)} since the run began. Undo the change to resume, or run into a new --out."
            )
    if checksums.keys() <= bases.late_checksums.keys():
        return bases
    return bases.model_copy(update={"late_checksums": bases.late_checksums | checksums})


def _basis(study: Study, condition: Condition) -> Basis:
    spans = {dimension.name: Span.of(dimension.scale) for dimension in condition.dimensions}
    sampler = study.sampler if spans else None
    draws = study.drawn_values(condition) if condition.averaged else [{}]
    revision = max(
        study.model.revision({**corner, **drawn}) for corner in condition.corners() for drawn in draws
    )
    checksums = _checksums(study, condition.values)
    return Basis(
        spans=spans, sampler=sampler, limits=condition.limits, checksums=checksums, revision=revision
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
    before = old.model.settings()
    for key, setting in new.model.settings().items():
        if before.get(key, setting) != setting:
            yield f"the {key} changed from `{before[key]}` to `{setting}`"
    if bool(before) != bool(new.model.settings()):
        yield "the kind of model has changed"
    if old.record_every not in (None, new.record_every):
        yield f"record_every was {old.record_every:g} h and is now {new.record_every or 0:g} h"


def _changes(old: Basis, new: Basis) -> Iterator[str]:
    for name, span in old.spans.items():
        if new.spans.get(name, span) != span:
            yield f"the range of {name} was {span.text()} and is now {new.spans[name].text()}"
    if old.sampler != new.sampler:
        yield f"the sampler was {old.sampler} and is now {new.sampler}"
    if old.limits != new.limits:
        was, now = (", ".join(map(limit_text, basis.limits)) or "none" for basis in (old, new))
        yield f"the constraints were {was} and are now {now}"


def _changed_files(
    old: dict[str, str], new: dict[str, str], checksum_now: Callable[[str], str | None]
) -> Iterator[str]:
    for file, checksum in old.items():
        # Another folder on the import path may now supply a module of the same name.
        namesakes = [
            other for other in new.keys() - old.keys() if PurePath(other).name == PurePath(file).name
        ]
        now: list[str | None] = [new[name] for name in ([file] if file in new else namesakes)]
        # A file that is gone is no change, since the code has just loaded without it.
        if not {checksum, None} & set(now or [checksum_now(file)]):
            yield _changed(file)


def _changed(file: str) -> str:
    if file.startswith(PREFIX):
        return f"the function {file.removeprefix(PREFIX)}, or a value that it uses, has changed"
    return f"the code in {file} has changed" if file.endswith(".py") else f"{file} has changed"

"""Refuses a change to a study that would mix its new results with incompatible stored ones."""

from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.storage.store import Contents
from optistudy.study.definition import Condition, Study, digest


def basis(study: Study, condition: Condition, digests: dict[str, str]) -> dict[str, str]:
    """What this condition's rounds depend on besides its values, by the name that a message would use."""
    found: dict[str, str] = {}
    for d in condition.dimensions:
        shape = (", log" if d.log else "") + (f", step {d.step:.12g}" if d.step else "")
        found |= {
            f"the range of {d.name}": f"{d.low:.12g} to {d.high:.12g}{shape}",
            "the sampler": study.sampler,
        }
    if study.model is None and (file := condition.values["strategy"].rpartition(":")[0]):
        found[f"the code in {file}"] = digests[file]
    return found


def _shared_basis(study: Study) -> dict[str, Any]:
    code = _digests(study) if study.model is not None else {}
    return {
        "the model": study.model or "the filament",
        "the seed": study.seed,
        "the objective": f"{'maximize' if study.maximize else 'minimize'} {study.objective or 'value'}",
        "the built-in model's results version": study.results_version,
    } | {f"the code in {file}": checksum for file, checksum in code.items()}


def _digests(study: Study) -> dict[str, str]:
    return {file: f"checksum {digest(source)[:12]}" for file, source in study.sources.items()}


def checked_bases(study: Study, stored: Contents | None, folder: Path) -> dict[str, Any]:
    """The bases to store for `study`, if it can share the directory with what has been computed there."""
    digests = _digests(study)
    bases = {condition.id: basis(study, condition, digests) for condition in study.conditions}
    if stored is None or not stored.rounds:
        return bases
    pairs = [(_shared_basis(stored.study), _shared_basis(study))]
    pairs += [(stored.bases[key], new) for key, new in bases.items() if key in stored.rounds]
    changes = {
        f"{name} was {old[name]} and is now {new[name]}"
        if "code in" not in name
        else f"{name} has changed": None
        for old, new in pairs
        for name in old
        if name in new and old[name] != new[name]
    }
    if changes:
        raise InputError(
            f"{folder} holds results that cannot be mixed with this study's: {'; '.join(changes)}. "
            "Undo the change to resume, or run into a new --out. Nothing was changed."
        )
    return {key: old for key, old in stored.bases.items() if key in stored.rounds} | bases

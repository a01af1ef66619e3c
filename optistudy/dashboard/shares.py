"""A condition's share of the page. The worker that finishes the condition draws it, to spare the driver.

The driver splices the shares into its catalog. The page is the same with or without them, since both sides
run the same code on the same records.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from pydantic import JsonValue
from pydantic_core import from_json, to_json

from optistudy.dashboard.catalog import WHOLE, Catalog, CatalogEntry, StudyCatalog, WordedQuantity
from optistudy.dashboard.filament.extension import extension_for
from optistudy.dashboard.plots.quantities import worded
from optistudy.dashboard.views.condition import packed_scene
from optistudy.results.ranking import Settings
from optistudy.storage.records import Detail, Outcome, Round, StoredStudy, StoredTrial
from optistudy.study.definition import Condition, Study


class _PageShare(NamedTuple):
    """The caches of a `CatalogEntry`, as they travel from a worker to the driver."""

    objective: str
    """The objective that the worker assumed. If the study names none, the driver may settle on another."""
    scene: str
    worded: dict[str, WordedQuantity]
    prepared: JsonValue


def share_maker(study: Study) -> "ShareMaker | None":
    """None for a study whose page leaves the conditions' detail to the server.

    None too with two objectives, since a condition's note then depends on the other end of its front.
    """
    is_shared = len(study.conditions) <= WHOLE and study.front is None
    return ShareMaker(StoredStudy.of(study).pack()) if is_shared else None


def splice(catalog: Catalog, shares: Mapping[str, bytes]) -> None:
    """Gives the entries of one run what the workers drew for them. `shares` are by condition id."""
    for entry in catalog.entries:
        if entry.outcome and entry.id in shares:
            share = _PageShare(*from_json(shares[entry.id]))
            if share.objective == catalog.objective:
                entry.scene, entry.prepared = share.scene, share.prepared
                entry.worded = {name: WordedQuantity(*fields) for name, fields in share.worded.items()}


@dataclass
class ShareMaker:
    """The function that a worker calls with a finished condition. It returns the packed share."""

    packed_study: bytes
    """The whole study, because a condition's label and colour depend on the other conditions."""

    def __call__(
        self, condition: Condition, outcome: Outcome, detail: Detail, trials: list[StoredTrial]
    ) -> bytes:
        entry = _finished(self._pending_entries[condition.id], outcome, detail, trials)
        catalog = copy(self._catalog)
        catalog.objective = entry.study.objective or outcome.objective or catalog.objective
        extension = extension_for(catalog.words)
        names = dict.fromkeys([*outcome.point, *outcome.metrics, *catalog.words.beside])
        quantities = {name: quantity for name in names if (quantity := worded(catalog, entry, name))}
        scene = packed_scene(catalog, extension, entry)
        return to_json(_PageShare(catalog.objective, scene, quantities, extension.prepare(entry)))

    @cached_property
    def _catalog(self) -> StudyCatalog:
        study = StoredStudy.unpack(self.packed_study).study()
        entries = [CatalogEntry(c.id, 0, study, c, None, study.filled(c)) for c in study.conditions]
        return StudyCatalog([study], [Settings(study)], entries, [study.name])

    @cached_property
    def _pending_entries(self) -> dict[str, CatalogEntry]:
        return {entry.id: entry for entry in self._catalog.entries}


def _finished(
    pending: CatalogEntry, outcome: Outcome, detail: Detail, trials: list[StoredTrial]
) -> CatalogEntry:
    """A copy of the entry with its results, just as the driver would read them from the store.

    The records are packed and unpacked, because storing changes types, such as a model's 1 to 1.0, and the
    page would show the difference.
    """
    entry = replace(
        pending,
        outcome=Outcome.unpack(outcome.pack()).held_to(pending.study.model),
        read_detail=lambda: Detail.unpack(detail.pack()),
        read_trials=lambda: Round.unpack(Round(trials, 0.0).pack()).trials,
        worded={},
    )
    entry.members = [replace(member, entry=entry) for member in pending.members]
    return entry

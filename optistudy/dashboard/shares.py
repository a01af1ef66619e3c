"""A condition's share of the page: drawn by the worker that finishes it, and spliced in by the driver.

The page is the same with or without shares, since both sides run the same code on what the store holds.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from pydantic_core import from_json, to_json

from optistudy.dashboard.catalog import WHOLE, Catalog, CatalogEntry, WordedQuantity
from optistudy.dashboard.filament import pictures
from optistudy.dashboard.plots.quantities import shown
from optistudy.dashboard.views.condition import packed_scene
from optistudy.storage.records import Detail, Outcome, Round, StoredStudy, StoredTrial
from optistudy.storage.wording import note_text
from optistudy.study.definition import Condition, Study

if TYPE_CHECKING:
    from optistudy.results.run import Run


class _Share(NamedTuple):
    objective: str
    """A study that names none learns it from its first result, which this worker may not have seen."""
    scene: str
    shown: dict[str, WordedQuantity]
    stretch: dict[str, Any] | None


def share_maker(study: Study) -> "ShareMaker | None":
    """None for a study whose page leaves the conditions' detail to the server."""
    return ShareMaker(StoredStudy.of(study).pack()) if len(study.conditions) <= WHOLE else None


def splice(catalog: Catalog, shares: Mapping[str, bytes]) -> None:
    """Give the entries of one run what the workers drew for them."""
    for entry in catalog.entries:
        if entry.outcome and entry.id in shares:
            share = _Share(*from_json(shares[entry.id]))
            if share.objective == catalog.objective:
                entry.scene, entry.stretch = share.scene, share.stretch
                entry.shown = {name: WordedQuantity(*fields) for name, fields in share.shown.items()}


@dataclass
class ShareMaker:
    """A `running.tasks.Share`."""

    packed_study: bytes
    """The whole of it: a condition's label and colour depend on the others."""

    def __call__(
        self, condition: Condition, outcome: Outcome, detail: Detail, trials: list[StoredTrial]
    ) -> bytes:
        # Storing changes types, such as a model's 1 to 1.0, and the page would show the difference.
        outcome, detail = Outcome.unpack(outcome.pack()), Detail.unpack(detail.pack())
        trials = Round.unpack(Round(trials, 0.0).pack()).trials
        catalog = copy(self._catalog)
        study = catalog.runs[0].study
        catalog.objective = study.objective or outcome.objective or catalog.objective
        planned = self._entries[condition.id]
        results = cast("Run", _UnstoredRun(study, {condition.id: outcome}, detail, trials))
        entry = replace(planned, results=results, outcome=outcome, shown={})
        entry.members = [replace(member, entry=entry) for member in planned.members]
        names = dict.fromkeys([*outcome.point, *outcome.metrics, *catalog.words.beside])
        numbers = {name: found for name in names if (found := shown(catalog, entry, name))}
        scene = packed_scene(catalog, entry)
        return to_json(_Share(catalog.objective, scene, numbers, pictures.stretch(entry)))

    @cached_property
    def _catalog(self) -> Catalog:
        return Catalog([cast("Run", _UnstoredRun(StoredStudy.unpack(self.packed_study).study()))])

    @cached_property
    def _entries(self) -> dict[str, CatalogEntry]:
        return {entry.id: entry for entry in self._catalog.entries}


@dataclass
class _UnstoredRun:
    """As much of a `Run` as one condition's scene asks for. A worker cannot read the store."""

    study: Study
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    its_detail: Detail = field(default_factory=Detail)
    its_trials: list[StoredTrial] = field(default_factory=list)
    path: Path = Path()

    def note(self, condition: Condition) -> str:
        return note_text(self.study, condition, self.outcomes[condition.id])

    def detail(self, condition: str) -> Detail:
        return self.its_detail

    def history(self, condition: str) -> list[StoredTrial]:
        return self.its_trials

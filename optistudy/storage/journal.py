"""`studies.journal`: one Optuna study for each searched condition.

The lines are Optuna's journal records, written directly: its own writer scans every study for each new one,
which is quadratic, and corrupts a file whose last line is torn. The file is never read back. Each run starts
it again from the store.
"""

import json
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from optistudy.errors import RunError
from optistudy.statistics import estimate
from optistudy.storage.directory import write_whole
from optistudy.storage.records import Outcome, Round
from optistudy.storage.store import cannot_write
from optistudy.storage.wording import note_text
from optistudy.study.definition import Condition, Study

_CREATE_STUDY, _SET_STUDY_USER_ATTR, _CREATE_TRIAL = 0, 2, 4
_COMPLETE, _MINIMIZE, _MAXIMIZE = 1, 1, 2


class Journal:
    def __init__(
        self, path: Path, study: Study, finished: Iterable[tuple[Condition, Iterable[Round], Outcome]]
    ) -> None:
        self._path, self._study = path, study
        self._studies = 0
        write_whole(path, b"".join(self._lines(*entry) for entry in finished))

    def add(self, condition: Condition, rounds: Iterable[Round], outcome: Outcome) -> None:
        if lines := self._lines(condition, rounds, outcome):
            try:
                with self._path.open("ab") as file:
                    file.write(lines)
            except OSError as error:
                raise RunError(cannot_write(self._path, error.strerror or str(error))) from error

    def _lines(self, condition: Condition, rounds: Iterable[Round], outcome: Outcome) -> bytes:
        if not condition.dimensions:
            return b""
        from optuna.distributions import distribution_to_json

        from optistudy.search.distributions import distributions

        study, number = self._study, self._studies
        self._studies += 1
        setting = study.model.words.keys(
            {k: v for k, v in condition.values.items() if k not in condition.own}
        )
        name = f"{', '.join(filter(None, [condition.series[0].name, setting]))} ({condition.id})"
        attributes = {
            "condition": condition.id,
            "series": condition.series[0].name,
            "values": condition.values,
            "verdict": outcome.verdict,
            "note": note_text(study, condition, outcome),
            "optimum": outcome.point,
            "intervals": outcome.intervals,
        }
        direction = _MAXIMIZE if study.maximize else _MINIMIZE
        records: list[Any] = [{"op_code": _CREATE_STUDY, "study_name": name, "directions": [direction]}]
        for key, fact in attributes.items():
            records.append({"op_code": _SET_STUDY_USER_ATTR, "study_id": number, "user_attr": {key: fact}})
        ranges = {key: distribution_to_json(d) for key, d in distributions(condition.dimensions).items()}
        for round_ in rounds:
            finished = datetime.fromtimestamp(round_.finished, UTC).isoformat(timespec="microseconds")
            for trial in round_.trials:
                metrics = trial.batch.metrics
                value = estimate(metrics[study.objective or next(iter(metrics))])
                records.append(
                    {
                        "op_code": _CREATE_TRIAL,
                        "study_id": number,
                        "datetime_start": finished,
                        "datetime_complete": finished,
                        "state": _COMPLETE,
                        "value": value.mean,
                        "values": None,
                        "distributions": ranges,
                        "params": trial.proposal.point,
                        "user_attrs": {"phase": trial.proposal.phase, "replicates": value.n, "se": value.se},
                    }
                )
        return "".join(json.dumps(record | {"worker_id": "optistudy"}) + "\n" for record in records).encode()

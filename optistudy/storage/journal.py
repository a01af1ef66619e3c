"""`studies.journal`: one Optuna study for each searched condition.

The lines are Optuna's journal records, written directly: its own writer scans every study for each new one,
which is quadratic, and corrupts a file whose last line is torn. The file is never read back. Each run starts
it again from the store. Workers make a condition's lines, and the driver only numbers them.
"""

import json
import math
import zlib
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from optistudy.errors import RunError
from optistudy.statistics import estimate
from optistudy.storage.directory import write_whole
from optistudy.storage.reading import Contents
from optistudy.storage.records import Outcome, Round
from optistudy.storage.store import cannot_write
from optistudy.storage.wording import note_text
from optistudy.study.definition import Condition, Study

_CREATE_STUDY, _SET_STUDY_USER_ATTR, _CREATE_TRIAL = 0, 2, 4
_COMPLETE, _MINIMIZE, _MAXIMIZE = 1, 1, 2


class Journal:
    """Writes the file. Each condition comes as its compressed `journal_lines`."""

    def __init__(self, path: Path, conditions: Iterable[bytes]) -> None:
        self._path, self._studies = path, 0
        write_whole(path, map(self._numbered, conditions))

    def add(self, conditions: Iterable[bytes]) -> None:
        try:
            with self._path.open("ab") as file:
                file.write(b"".join(map(self._numbered, conditions)))
        except OSError as error:
            raise RunError(cannot_write(self._path, error.strerror or str(error))) from error

    def _numbered(self, packed: bytes) -> bytes:
        """Every line but the first refers to its study by the study's place in the file."""
        lines, number = zlib.decompress(packed), self._studies
        self._studies += bool(lines)
        return lines.replace(b"\n{", b'\n{"study_id": %d, ' % number)


def stored_lines(study: Study, condition: Condition, stored: Contents) -> bytes:
    """A finished condition's lines, packed. They are made again for an older format or a renamed series."""
    packed = stored.journal(condition.id)
    if not condition.dimensions or zlib.decompress(packed).startswith(_first_line(study, condition)):
        return packed
    rounds = map(Round.unpack, stored.rounds(condition.id))
    return zlib.compress(journal_lines(study, condition, rounds, stored.outcomes[condition.id]), 1)


def journal_lines(study: Study, condition: Condition, rounds: Iterable[Round], outcome: Outcome) -> bytes:
    """A condition's Optuna study, as lines of the journal. A condition with nothing to search has none."""
    if not condition.dimensions:
        return b""
    from optuna.distributions import distribution_to_json

    from optistudy.search.optuna_api.distributions import distributions

    attributes = {
        "condition": condition.id,
        "series": condition.series[0].name,
        "values": condition.values,
        "verdict": outcome.verdict,
        "note": note_text(study, condition, outcome),
        "optimum": outcome.point,
        "intervals": outcome.intervals,
    }
    lines = [_first_line(study, condition)]
    lines += [_line(_SET_STUDY_USER_ATTR, user_attr={key: fact}) for key, fact in attributes.items()]
    ranges = {key: distribution_to_json(d) for key, d in distributions(condition.dimensions).items()}
    objective = condition.objective.metric if condition.objective else study.objective
    for round_ in rounds:
        finished = datetime.fromtimestamp(round_.finished, UTC).isoformat(timespec="microseconds")
        for trial in round_.trials:
            metrics = trial.batch.metrics
            value = estimate(metrics[objective or next(iter(metrics))])
            line = _line(
                _CREATE_TRIAL,
                datetime_start=finished,
                datetime_complete=finished,
                state=_COMPLETE,
                value=value.mean,
                values=None,
                distributions=ranges,
                params=trial.proposal.point,
                user_attrs={"phase": trial.proposal.phase, "replicates": value.n, "se": value.se},
                **({"system_attrs": _constraints(condition, metrics)} if condition.limits else {}),
            )
            lines.append(line)
    return b"".join(lines)


def _constraints(condition: Condition, metrics: dict[str, list[float]]) -> dict[str, float]:
    """A trial's excess over each end of each limit, as Optuna's `set_constraint` stores it."""
    excesses = {}
    for limit in condition.limits:
        mean = estimate(metrics.get(limit.metric, [])).mean
        for side, end, sign in (("low", limit.low, -1), ("high", limit.high, 1)):
            if math.isfinite(end):
                excess = math.inf if mean is None else sign * (mean - end)
                excesses[f"constraints:{limit.metric} ({side})"] = excess
    return excesses


def _first_line(study: Study, condition: Condition) -> bytes:
    setting = study.model.words.keys({k: v for k, v in condition.values.items() if k not in condition.own})
    name = f"{', '.join(filter(None, [condition.series[0].name, setting]))} ({condition.id})"
    maximize = condition.objective.maximize if condition.objective else study.maximize
    return _line(_CREATE_STUDY, study_name=name, directions=[_MAXIMIZE if maximize else _MINIMIZE])


def _line(operation: int, **fields: Any) -> bytes:
    return json.dumps({"op_code": operation, **fields, "worker_id": "optistudy"}).encode() + b"\n"

"""Reads a store as it stands at one moment. That is safe while a run is writing."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from optistudy.errors import InputError
from optistudy.garbage import without_garbage_collection
from optistudy.storage import migrations
from optistudy.storage.records import Bases, Checkpoint, Detail, Finished, Outcome, StoredStudy
from optistudy.storage.store import APPLICATION, checksum, connect, explained, refuse_newer

HELD_BYTES = 10_000_000
"""A store up to this size is checked and read whole. The bulk of a larger one is read on demand."""
_BULK = ("rounds", "details", "journal")


class Contents:
    """What a store holds. That may include conditions that the study no longer names."""

    def __init__(self, path: Path, thorough: bool = False) -> None:
        """`thorough` checks even a large store whole, as is due before writing to it."""
        self._path = path.absolute()
        self._held: dict[str, dict[str, list[bytes]]] = {}
        self.migrated: dict[str, Finished] = {}
        """The outcomes of an older format, as today's would store them."""
        with explained(path), closing(connect(path)) as connection, without_garbage_collection():
            connection.execute("BEGIN")
            if _one(connection, "PRAGMA application_id") != APPLICATION:
                raise sqlite3.DatabaseError("it is empty, or not an optistudy store")
            refuse_newer(format_version := _one(connection, "PRAGMA user_version"), path)
            status = path.stat()
            self._file, is_small = status.st_ino, status.st_size <= HELD_BYTES
            if thorough or is_small:
                self._check(connection, ("rounds",) if format_version == 1 else _BULK, hold=is_small)
            # Rounds are only ever added, so the last row marks the moment of reading.
            self._last_round = _one(connection, "SELECT max(rowid) FROM rounds") or 0
            self.begun = {key for (key,) in connection.execute("SELECT DISTINCT condition FROM rounds")}
            """The conditions that have rounds or checkpoints."""
            self._checkpoints: dict[str, list[bytes]] = {}
            for key, body in _records(connection, "checkpoints") if format_version >= 3 else ():
                self._checkpoints.setdefault(key, []).append(body)
                self.begun.add(key)
            documents, outcomes = (dict(_records(connection, table)) for table in ("documents", "outcomes"))
            connection.rollback()
            if not documents.keys() >= {"study", "bases"}:
                raise sqlite3.DatabaseError("its study is missing")
            if format_version == 1:
                study, self.bases = migrations.study(documents["study"]), migrations.bases(documents["bases"])
                outcomes = self._migrate(outcomes)
            else:
                study, self.bases = StoredStudy.unpack(documents["study"]), Bases.unpack(documents["bases"])
            self.study = study.study()
            model = self.study.model
            self.outcomes = {key: Outcome.unpack(body).held_to(model) for key, body in outcomes.items()}
            """The outcomes by id, in the order in which the conditions finished."""

    def rounds(self, condition: str) -> list[bytes]:
        """A condition's rounds, packed and in their order."""
        return self._bodies("rounds", condition) if condition in self.begun else []

    def checkpoints(self, condition: str) -> list[Checkpoint]:
        """The slow replicates of a condition's unfinished round."""
        with explained(self._path):
            return [Checkpoint.unpack(body) for body in self._checkpoints.get(condition, ())]

    def forget(self, conditions: list[str]) -> None:
        """From now on these conditions read as never begun. `Store.begin` removes them from the file."""
        for key in conditions:
            self.begun.discard(key)
            self.outcomes.pop(key, None)
            self._checkpoints.pop(key, None)

    def detail(self, condition: str) -> Detail:
        return next(map(Detail.unpack, self._bodies("details", condition)), Detail())

    def journal(self, condition: str) -> bytes:
        """A condition's lines of the Optuna journal, packed."""
        return next(iter(self._bodies("journal", condition)), zlib.compress(b""))

    def _migrate(self, outcomes: dict[str, bytes]) -> dict[str, bytes]:
        """Converts format 1's outcomes, which also held the details. Returns them packed as they are now."""
        self.migrated = {key: Finished.of(*migrations.outcome(body)) for key, body in outcomes.items()}
        for table in ("details", "journal"):
            self._held[table] = {key: [getattr(parts, table)] for key, parts in self.migrated.items()}
        return {key: parts.outcomes for key, parts in self.migrated.items()}

    def _check(self, connection: sqlite3.Connection, tables: tuple[str, ...], hold: bool) -> None:
        if (finding := _one(connection, "PRAGMA integrity_check(1)")) != "ok":
            raise sqlite3.DatabaseError(" ".join(finding.split()))
        gaps = "SELECT count(*) FROM rounds GROUP BY condition HAVING count(*) != max(number) + 1"
        if connection.execute(gaps).fetchone():
            raise sqlite3.DatabaseError("a round is missing")
        for table in tables:
            held = self._held.setdefault(table, {}) if hold else None
            for key, body in _records(connection, table):
                if held is not None:
                    held.setdefault(key, []).append(body)

    def _bodies(self, table: str, condition: str) -> list[bytes]:
        if table in self._held:
            return self._held[table].get(condition, [])
        if not self._path.exists() or self._path.stat().st_ino != self._file:
            raise InputError(f"{self._path} was removed or replaced after it was opened: load the run again")
        where = "WHERE condition = ?" + (f" AND +rowid <= {self._last_round}" if table == "rounds" else "")
        with explained(self._path), closing(connect(self._path)) as connection:
            return [body for _, body in _records(connection, table, where, condition)]


def _one(connection: sqlite3.Connection, query: str) -> Any:
    return connection.execute(query).fetchone()[0]


def _records(
    connection: sqlite3.Connection, table: str, where: str = "", *parameters: str
) -> Iterator[tuple[str, bytes]]:
    """Each record's first key and its body, in the order in which they were written."""
    for *key, body, stored in connection.execute(f"SELECT * FROM {table} {where} ORDER BY rowid", parameters):
        if not isinstance(body, bytes) or stored != checksum(key, body):
            raise sqlite3.DatabaseError("a record does not match its checksum")
        yield key[0], body

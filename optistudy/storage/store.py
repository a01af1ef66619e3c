"""`results.sqlite`: everything that a run has computed. The driver is its only writer.

It uses SQLite's rollback journal, since write-ahead logging does not work on network file systems.
"""

import os
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from optistudy.errors import InputError, RunError
from optistudy.storage import migrations
from optistudy.storage.records import Bases, Outcome, Round, StoredStudy
from optistudy.study.definition import Study

FORMAT = 2
"""Of the whole run directory. A change needs a migration, and a stored run under tests/study/stored."""
APPLICATION = 0x6F707469  # "opti"
BUSY_SECONDS = 600
_SCHEMA = f"""
PRAGMA application_id = {APPLICATION};
PRAGMA user_version = {FORMAT};
CREATE TABLE documents (name TEXT PRIMARY KEY, body BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE outcomes (condition TEXT PRIMARY KEY, body BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE rounds (
    condition TEXT NOT NULL, number INTEGER NOT NULL, body BLOB NOT NULL, checksum INTEGER NOT NULL,
    PRIMARY KEY (condition, number)
);
"""


@dataclass(frozen=True)
class Contents:
    """A store at one moment. It may hold conditions that the study no longer names."""

    study: Study
    bases: Bases
    rounds: dict[str, list[bytes]]
    outcomes: dict[str, Outcome]
    format: int


def refuse_newer(found: int, where: Path) -> None:
    if found > FORMAT:
        raise InputError(
            f"{where} was written in format {found} by a newer optistudy; this one reads up to format "
            f"{FORMAT}. Upgrade optistudy to open it."
        )


def read(path: Path) -> Contents:
    """Safe while a run is writing: one transaction sees whole rounds only."""
    with _explained(path), closing(_connect(path)) as connection:
        connection.execute("BEGIN")
        if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
            raise sqlite3.DatabaseError("it is empty, or not an optistudy store")
        refuse_newer(found := connection.execute("PRAGMA user_version").fetchone()[0], path)
        if (finding := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(" ".join(finding.split()))
        documents, outcomes, rows = (
            connection.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()
            for table in ("documents", "outcomes", "rounds")
        )
        connection.rollback()
        for *key, body, checksum in (*documents, *outcomes, *rows):
            if not isinstance(body, bytes) or checksum != _checksum(key, body):
                raise sqlite3.DatabaseError("a record does not match its checksum")
        named = {name: body for name, body, _ in documents}
        if named.keys() < {"study", "bases"}:
            raise sqlite3.DatabaseError("its study is missing")
        rounds: dict[str, list[bytes]] = {}
        for condition, number, body, _ in rows:
            if number != len(rounds.setdefault(condition, [])):
                raise sqlite3.DatabaseError("a round is missing")
            rounds[condition].append(body)
        read_study, read_bases, read_outcome = (
            (migrations.study, migrations.bases, migrations.outcome)
            if found == 1
            else (StoredStudy.unpack, Bases.unpack, Outcome.unpack)
        )
        unpacked = {condition: read_outcome(body) for condition, body, _ in outcomes}
        return Contents(
            read_study(named["study"]).study(), read_bases(named["bases"]), rounds, unpacked, found
        )


def create(path: Path, draft: Path, study: Study) -> None:
    """Built at `draft` and then renamed, so that an empty store is always damage, never a start cut short."""
    for leftover in (draft, Path(f"{draft}-journal")):
        leftover.unlink(missing_ok=True)
    with _explained(path, writing=True), closing(sqlite3.connect(draft)) as connection:
        connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
    with closing(Store(draft)) as store:
        store.begin(study, Bases(), (), None)
    os.replace(draft, path)


class Store:
    def __init__(self, path: Path) -> None:
        self._path = path
        with _explained(path, writing=True):
            self._connection = _connect(path)

    def begin(self, study: Study, bases: Bases, reopened: Iterable[str], stored: Contents | None) -> None:
        """Make `study` the directory's, and forget the outcomes of the conditions that are taken up again.

        An older format becomes today's in the same transaction.
        """
        documents = [_row("study", body=StoredStudy.of(study).pack()), _row("bases", body=bases.pack())]
        migrated = stored.outcomes if stored and stored.format < FORMAT else {}
        outcomes = [_row(key, body=outcome.pack()) for key, outcome in migrated.items()]
        with _explained(self._path, writing=True), self._connection as connection:
            connection.executemany("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", documents)
            connection.executemany("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)", outcomes)
            connection.executemany("DELETE FROM outcomes WHERE condition = ?", [(key,) for key in reopened])
            connection.execute(f"PRAGMA user_version = {FORMAT}")

    def commit(
        self, rounds: Iterable[tuple[str, int, Round]], outcomes: Iterable[tuple[str, Outcome]]
    ) -> None:
        round_rows = [_row(key, number, body=round_.pack()) for key, number, round_ in rounds]
        outcome_rows = [_row(key, body=outcome.pack()) for key, outcome in outcomes]
        with _explained(self._path, writing=True), self._connection as connection:
            connection.executemany("INSERT INTO rounds VALUES (?, ?, ?, ?)", round_rows)
            connection.executemany("INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)", outcome_rows)

    def close(self) -> None:
        self._connection.close()


def _connect(path: Path) -> sqlite3.Connection:
    # Even a reader opens it for writing, to roll back what a killed run left half done. SQLite falls back
    # to reading where the file is protected.
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=BUSY_SECONDS)


def _row(*key: object, body: bytes) -> tuple[object, ...]:
    return (*key, body, _checksum(key, body))


def _checksum(key: Iterable[object], body: bytes) -> int:
    """SQLite checks its own structure, but would hand back a number whose bits have flipped."""
    return zlib.crc32(body, zlib.crc32(repr(list(key)).encode()))


@contextmanager
def _explained(path: Path, writing: bool = False) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (sqlite3.Error, ValueError) as error:
        code = getattr(error, "sqlite_errorname", "")
        if writing:
            raise RunError(cannot_write(path, str(error))) from error
        if code.removeprefix("SQLITE_").startswith(("CANTOPEN", "READONLY", "BUSY", "IOERR", "FULL")):
            raise InputError(f"cannot read {path}: {error}. Check its permissions and the disk.") from error
        raise InputError(
            f"{path} is damaged ({error}). Nothing was changed. Restore it from a copy, or run into a new "
            "--out."
        ) from error


def cannot_write(path: Path, reason: str) -> str:
    return (
        f"cannot write {path}: {reason}. If the disk is full, free some space. "
        "What was stored is safe, and the same command resumes."
    )

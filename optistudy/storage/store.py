"""`results.sqlite`: all that a run has computed. The driver is its only writer; `reading` reads it.

It uses SQLite's rollback journal, since write-ahead logging does not work on network file systems.
"""

import os
import sqlite3
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from optistudy.errors import InputError, RunError
from optistudy.storage.records import Bases, Finished, StoredStudy
from optistudy.study.definition import Study

FORMAT = 3
"""Of the whole run directory. A change needs a migration, and a stored run under tests/study/stored."""
APPLICATION = 0x6F707469  # "opti"
BUSY_SECONDS = 600
_RECORD = "body BLOB NOT NULL, checksum INTEGER NOT NULL"
_TABLES = {
    "documents": f"name TEXT PRIMARY KEY, {_RECORD}",
    "rounds": f"condition TEXT NOT NULL, number INTEGER NOT NULL, {_RECORD}, PRIMARY KEY (condition, number)",
    "checkpoints": f"condition TEXT NOT NULL, round INTEGER NOT NULL, {_RECORD}",
    **dict.fromkeys(Finished._fields, f"condition TEXT PRIMARY KEY, {_RECORD}"),
}


def refuse_newer(format_version: int, where: Path) -> None:
    if format_version > FORMAT:
        raise InputError(
            f"{where} was written in format {format_version} by a newer optistudy; this one reads up "
            f"to format {FORMAT}. Upgrade optistudy to open it."
        )


def create(path: Path, draft: Path, study: Study) -> None:
    """Built at `draft` and then renamed, so that an empty store is always damage, never a start cut short."""
    for leftover in (draft, Path(f"{draft}-journal")):
        leftover.unlink(missing_ok=True)
    with explained(path, writing=True):
        sqlite3.connect(draft).close()
    with closing(Store(draft)) as store:
        store.begin(study, Bases(), (), {})
    os.replace(draft, path)


class Store:
    def __init__(self, path: Path) -> None:
        self._path, self.bases = path, Bases()
        self.folder = path.parent
        with explained(path, writing=True):
            self._connection = connect(path)

    def begin(
        self,
        study: Study,
        bases: Bases,
        reopened: Iterable[str],
        migrated: Mapping[str, Finished],
        restarted: Collection[str] = (),
    ) -> None:
        """Make `study` the directory's, and forget the outcomes of the conditions that are taken up again.

        Those that are `restarted` lose their rounds too.
        An older format becomes today's in the same transaction.
        """
        documents = [_row("study", body=StoredStudy.of(study).pack()), _row("bases", body=bases.pack())]
        keys, self.bases = [(key,) for key in reopened], bases
        with explained(self._path, writing=True), self._connection as connection:
            connection.execute("BEGIN")
            connection.execute(f"PRAGMA application_id = {APPLICATION}")
            connection.execute(f"PRAGMA user_version = {FORMAT}")
            for table, columns in _TABLES.items():
                connection.execute(f"CREATE TABLE IF NOT EXISTS {table} ({columns})")
            connection.execute(
                "CREATE INDEX IF NOT EXISTS checkpoint_rounds ON checkpoints (condition, round)"
            )
            connection.executemany("INSERT OR REPLACE INTO documents VALUES (?, ?, ?)", documents)
            self._insert(list(migrated.items()))
            for table in Finished._fields:
                connection.executemany(f"DELETE FROM {table} WHERE condition = ?", keys)
            for table in ("rounds", "checkpoints"):
                connection.executemany(f"DELETE FROM {table} WHERE condition = ?", [(k,) for k in restarted])

    def replace_bases(self, bases: Bases) -> None:
        if bases is not self.bases:
            with explained(self._path, writing=True), self._connection as connection:
                connection.execute(
                    "REPLACE INTO documents VALUES (?, ?, ?)", _row("bases", body=bases.pack())
                )
            self.bases = bases

    def commit(
        self,
        rounds: Iterable[tuple[str, int, bytes]],
        finished: list[tuple[str, Finished]],
        checkpoints: Iterable[tuple[str, int, bytes]] = (),
        cleared: Iterable[str] = (),
    ) -> None:
        """One transaction. Rounds and checkpoints come with their condition's id and their round's number.

        A round replaces its checkpoints, and the `cleared` conditions lose all of theirs.
        """
        rows = [_row(key, number, body=packed) for key, number, packed in rounds]
        kept = [_row(key, number, body=packed) for key, number, packed in checkpoints]
        with explained(self._path, writing=True), self._connection as connection:
            connection.executemany("INSERT INTO rounds VALUES (?, ?, ?, ?)", rows)
            connection.executemany("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", kept)
            delete = "DELETE FROM checkpoints WHERE condition = ?"
            connection.executemany(f"{delete} AND round = ?", [row[:2] for row in rows])
            connection.executemany(delete, [(key,) for key in cleared])
            self._insert(finished)

    def _insert(self, finished: list[tuple[str, Finished]]) -> None:
        for table in Finished._fields:
            rows = [_row(key, body=getattr(parts, table)) for key, parts in finished]
            self._connection.executemany(f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?)", rows)

    def close(self) -> None:
        self._connection.close()


def connect(path: Path) -> sqlite3.Connection:
    # Even a reader opens it for writing, to roll back what a killed run left half done. SQLite falls back
    # to reading where the file is protected.
    return sqlite3.connect(f"{uri_of(path.absolute())}?mode=rw", uri=True, timeout=BUSY_SECONDS)


def uri_of(path: PurePath) -> str:
    """`as_uri` would make the server of a Windows share the URI's host, which SQLite refuses."""
    name = path.as_posix()
    return "file://" + quote(os.fsencode(name if name.startswith("/") else f"/{name}"), safe="/:")


def _row(*key: object, body: bytes) -> tuple[object, ...]:
    return (*key, body, checksum(key, body))


def checksum(key: Iterable[object], body: bytes) -> int:
    """SQLite checks its own structure, but would hand back a number whose bits have flipped."""
    return zlib.crc32(body, zlib.crc32(repr(list(key)).encode()))


@contextmanager
def explained(path: Path, writing: bool = False) -> Iterator[None]:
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

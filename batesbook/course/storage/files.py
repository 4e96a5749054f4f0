"""Writing files that are never left half written, and sharing them with other processes."""

import io
import os
import sqlite3
import stat
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

#: Long enough for another run to store a student, but a stuck run is reported in the end.
LOCK_WAIT_SECONDS = 60


def atomic_write(path: Path, data: bytes, like: Path | None = None) -> None:
    """Write `path` so that an interruption leaves either the old file or the new one.

    It keeps its permissions, or takes those of the file `like`.
    """
    like = like or path
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as file:
            if like.exists():  # grades that were made private stay private
                temporary.chmod(like.stat().st_mode | stat.S_IWUSR)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def zipped(contents: dict[str, bytes]) -> bytes:
    """A zip that depends on nothing but the names and the contents."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in contents.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16  # a regular file, rw-r--r--
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


@contextmanager
def lock(folder: Path) -> Iterator[None]:
    """Keep other processes out. SQLite's lock is portable, and is freed when its owner ends."""
    path = folder / ".grades.lock"
    with closing(sqlite3.connect(path, timeout=LOCK_WAIT_SECONDS)) as connection:
        try:
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            raise OSError(f"cannot lock {path}: {error}") from None
        yield


@contextmanager
def prepended_to(variable: str, folder: Path | str) -> Iterator[None]:
    """Put a folder at the front of a variable such as PATH, for the processes started meanwhile."""
    before = os.environ.get(variable)
    os.environ[variable] = os.pathsep.join(filter(None, [str(folder), before]))
    try:
        yield
    finally:
        del os.environ[variable]
        if before is not None:
            os.environ[variable] = before

"""Dated copies of grades.csv, which alone holds the marks that were typed into it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from batesbook.course.storage import files, text

FOLDER = "backups"


def _newest(table: Path) -> Path | None:
    return max((table.parent / FOLDER).glob(f"{table.stem}-*.csv"), default=None)


def is_lost(table: Path) -> bool:
    return not table.exists() or not table.read_bytes().strip()


def restore(table: Path) -> bool:
    """Put the newest backup in the place of a lost table, if there is one."""
    newest = _newest(table)
    if newest is None:
        return False
    files.atomic_write(table, newest.read_bytes(), like=newest)
    text.say(f"{table.name} was lost, and is restored from {newest}")
    return True


def _back_up(table: Path) -> None:
    if is_lost(table):
        return
    newest, data = _newest(table), table.read_bytes()
    if newest is None or newest.read_bytes() != data:
        name = f"{table.stem}-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}.csv"
        files.atomic_write(table.parent / FOLDER / name, data, like=table)


@contextmanager
def kept(table: Path) -> Iterator[None]:
    """Back up the table before and after a command, whenever it has changed."""
    _back_up(table)
    try:
        yield
    finally:
        _back_up(table)

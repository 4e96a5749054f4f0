"""The processes that a notebook starts, including those that detach themselves from it."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

# With this option of Linux's prctl, a process whose parent ends becomes our child, not init's.
_SET_CHILD_SUBREAPER = 36
#: A process may start another while it is being killed, so we look again, up to this often.
_MOST_ROUNDS = 100


class Processes:
    """Those descendants of the grader that are newer than this object."""

    def __init__(self) -> None:
        self._older = set(psutil.Process().children(recursive=True))
        self._seen: set[Any] = set()

    def running(self) -> list[Any]:
        """Where orphans do not come to us, one is known only if an earlier call has seen it."""
        self._seen |= set(psutil.Process().children(recursive=True)) - self._older
        self._seen = {process for process in self._seen if process.is_running()}
        return list(self._seen)

    def memory(self) -> int:
        total = 0
        for process in self.running():
            with suppress(psutil.Error):  # a process may end while we look at it
                total += process.memory_info().rss
        return total

    def kill(self) -> list[Any]:
        processes = self.running()
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        return processes


@contextmanager
def killed_afterwards() -> Iterator[Processes]:
    """Whatever is started within this block does not outlive it."""
    processes = Processes()
    _adopt_orphans(True)
    try:
        yield processes
    finally:
        for _ in range(_MOST_ROUNDS):
            if not (killed := processes.kill()):
                break
            psutil.wait_procs(killed, timeout=0.1)
        _adopt_orphans(False)


def _adopt_orphans(adopt: bool) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0)

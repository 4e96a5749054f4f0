"""nbgrader's executor, in a workspace, with limits on time, memory and output."""

import re
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jupyter_client.kernelspec import KernelSpecManager
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbclient.util import run_sync
from nbgrader.preprocessors import Execute
from nbgrader.utils import is_grade
from traitlets import Bool, Float, List, Unicode

from batesbook.course.running.errors import (
    SKIPPED,
    STOPPED,
    error_output,
    errors,
    is_student_code,
)
from batesbook.course.running.processes import killed_afterwards
from batesbook.course.running.student_code import make_fault_tolerant
from batesbook.course.running.workspace import workspace

#: Each stopped cell costs another run of the notebook, so after this many the rest is not run.
MAX_STOPS = 5
#: Characters kept for a cell: enough for figures, but a loop that prints cannot fill the disk.
MAX_OUTPUT = 2_000_000
#: Looking more often would catch a jump in memory sooner, but take time from the kernel.
POLL_SECONDS = 0.05
#: Waits for the kernel. They are long so that a busy machine does not cost a student points.
STARTUP_SECONDS = 300
OUTPUT_WAIT_SECONDS = 60


class GuardedExecute(Execute):
    """Stop a cell that runs away, and run the notebook again without it."""

    seconds = Float(60, help="Time allowed for a cell.").tag(config=True)
    megabytes = Float(2000, help="Memory allowed for the kernel and its children.").tag(
        config=True
    )

    confined = Bool(False, help="Whether Landlock confines the kernel.").tag(
        config=True
    )
    hidden = List(Unicode(), help="Paths that it must not read.").tag(config=True)
    readable = List(Unicode(), help="Further paths that it may read.").tag(config=True)

    def create_kernel_manager(self) -> Any:
        """Use this Python, which has the package, whatever kernels the account has installed."""
        self.kernel_name = "python3"
        manager = super().create_kernel_manager()
        manager.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
        manager.kernel_spec.argv = self._workspace.command(self.readable, self.hidden)
        manager.connection_file = str(self._workspace.root / "kernel.json")
        if self.confined:  # and so without TCP
            manager.transport, manager.ip = "ipc", str(self._workspace.root / "socket")
        return manager

    async def async_start_new_kernel(self, **options: Any) -> None:
        """The kernel gets neither the grader's variables nor its terminal."""
        own = self._workspace
        with (own.root / "kernel.log").open("wb") as log:
            options.update(cwd=str(own.folder), env=own.environment())
            await super().async_start_new_kernel(
                stdout=subprocess.DEVNULL, stderr=log, **options
            )

    start_new_kernel = run_sync(async_start_new_kernel)

    def preprocess(self, nb: Any, resources: Any) -> tuple[Any, Any]:
        self.timeout = None  # `_enforce_limits` keeps the time instead
        self.iopub_timeout = OUTPUT_WAIT_SECONDS
        self.startup_timeout = STARTUP_SECONDS
        self.shutdown_kernel = "immediate"
        self.extra_arguments.append("--IPKernelApp.log_level=ERROR")
        self._stopped: dict[int, str] = {}  # the cause, by the index of the cell
        while True:
            try:
                return self._run_once(nb, resources)
            except (DeadKernelError, CellTimeoutError):
                self._stopped[self._index] = self._cause
                if len(self._stopped) == MAX_STOPS:
                    for later in range(self._index + 1, len(nb.cells)):
                        self._stopped[later] = (
                            f"not run: {MAX_STOPS} cells had to be stopped"
                        )

    def _run_once(self, nb: Any, resources: Any) -> tuple[Any, Any]:
        files, self._index = Path(resources["metadata"]["path"]), -1
        with (
            workspace(files, self.confined) as self._workspace,
            killed_afterwards() as self._processes,
        ):
            try:
                return super().preprocess(nb, resources)
            except RuntimeError:
                if self._index >= 0:
                    raise
                log = (self._workspace.root / "kernel.log").read_text(errors="replace")
                last_line = log.strip().rpartition("\n")[2]
                advice = " (see --unconfined)" * self.confined
                raise ValueError(
                    f"the kernel did not start: {last_line}{advice}"
                ) from None

    def preprocess_cell(self, cell: Any, resources: Any, index: int) -> tuple[Any, Any]:
        if cell.cell_type != "code":
            return cell, resources
        if index in self._stopped:
            cell.outputs = [error_output(STOPPED, self._stopped[index])]
            return cell, resources
        self._index, self._printed = index, 0
        self._cause = "kernel died: the code crashed Python or made it exit"
        source = cell.source
        skipped: list[str] = []
        if is_student_code(cell):
            cell.source, skipped = make_fault_tolerant(source)
        try:
            with self._enforce_limits():
                cell, resources = super().preprocess_cell(cell, resources, index)
        finally:
            cell.source = source
        cell.outputs[:0] = [error_output(SKIPPED, line) for line in skipped]
        cell.outputs += _printed_usage_errors(cell)
        if is_grade(cell) and errors(cell):
            # nbgrader gives all the points if a result is displayed before the error.
            cell.outputs = [
                o for o in cell.outputs if o.output_type != "execute_result"
            ]
        return cell, resources

    def on_cell_executed(self, **kwargs: Any) -> None:
        """Report ``exit()`` in the cell that called it, and not in the next."""
        super().on_cell_executed(**kwargs)
        payload = kwargs["execute_reply"]["content"].get("payload", [])
        if any(item.get("source") == "ask_exit" for item in payload):
            raise DeadKernelError("exit")

    def output(self, outs: Any, msg: Any, display_id: Any, cell_index: int) -> Any:
        self._printed += len(str(msg["content"]))
        if self._printed > MAX_OUTPUT and msg["msg_type"] != "error":
            return None
        return super().output(outs, msg, display_id, cell_index)

    def _limit_exceeded(self, deadline: float) -> str | None:
        if self._processes.memory() > self.megabytes * 1e6:
            return f"out of memory: more than {self.megabytes:g} MB in use"
        if time.monotonic() > deadline:
            return f"timeout: no end after {self.seconds:g} s (an endless loop?)"
        return None

    @contextmanager
    def _enforce_limits(self) -> Iterator[None]:
        """While a cell runs, kill the kernel and all that it started once they pass a limit."""
        deadline = time.monotonic() + self.seconds
        done, killed = threading.Event(), threading.Event()

        def monitor() -> None:
            while not done.wait(POLL_SECONDS):
                if cause := self._limit_exceeded(deadline):
                    self._cause = cause
                    killed.set()
                    self._processes.kill()
                    return

        thread = threading.Thread(target=monitor, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        if killed.is_set():  # just as the cell ended
            raise DeadKernelError(self._cause)


def _printed_usage_errors(cell: Any) -> list[Any]:
    """Error outputs for unknown magics, of which IPython may only print a message."""
    if any(output.get("ename") == "UsageError" for output in cell.outputs):
        return []
    printed = "\n".join(output.get("text", "") for output in cell.outputs)
    causes = re.findall(r"^UsageError: (.*)", printed, re.MULTILINE)
    return [error_output("UsageError", cause) for cause in causes]

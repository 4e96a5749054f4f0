"""A scratch folder, a home and an environment of its own for each run of a notebook."""

import json
import os
import re
import shutil
import site
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import batesbook
from batesbook.course.running import caches, launcher
from batesbook.course.running.student_code import PIP_STUB

#: The variables that a notebook inherits. Any other might hold a secret.
_INHERITED = re.compile(
    r"PATH|PYTHONPATH|PYTHONHOME|(DY)?LD_LIBRARY_PATH|LANG|LC_\w+|TZ|\w+_NUM_THREADS"
    r"|NBGRADER_EXECUTION|SYSTEMROOT|WINDIR|COMSPEC|PATHEXT"
)
#: The path of a Unix socket may have about 100 bytes, so its folder must be shorter than this.
_LONGEST_SOCKET_FOLDER = 60
PACKAGE = Path(batesbook.__file__).parent


def why_not_confined() -> str | None:
    """None if Landlock can confine a notebook here, and otherwise the reason."""
    if sys.platform != "linux":
        return "that needs Linux"
    try:
        import py_landlock
    except ImportError:
        return "that needs py-landlock, from the extra 'course'"
    try:
        py_landlock.get_abi_version()
    except (py_landlock.LandlockError, OSError):
        return "this Linux does not offer Landlock"
    return None


@dataclass(frozen=True)
class Workspace:
    """The folder `root`, in which a kernel runs. If `confined`, it can write nowhere else."""

    root: Path
    confined: bool

    @property
    def folder(self) -> Path:
        """Where the notebook starts."""
        return self.root / "work"

    def environment(self) -> dict[str, str]:
        variables = {k: v for k, v in os.environ.items() if _INHERITED.fullmatch(k)}
        path = [str(self.root / "path"), variables.get("PYTHONPATH")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, path))
        variables["PYTHONUSERBASE"] = (
            site.getuserbase()
        )  # which the new home would hide
        for name in "HOME", "USERPROFILE", "APPDATA":
            variables[name] = str(self.root / "home")
        for name in "TMPDIR", "TEMP", "TMP":
            variables[name] = str(self.root / "tmp")
        variables["MPLCONFIGDIR"] = str(self.root / "matplotlib")
        variables["NUMBA_CACHE_DIR"] = str(self.root / "numba")
        return variables

    def command(self, readable: list[str], hidden: list[str]) -> list[str]:
        """What starts the kernel, on the Python that has the package."""
        start = ["-m", "ipykernel_launcher"]
        if self.confined:
            # In an editable install the checkout, with the model answers, is the package's parent.
            checkout = [str(PACKAGE.parent)] * (
                PACKAGE.parent / "pyproject.toml"
            ).exists()
            rules = {
                "own": str(self.root),
                "readable": [str(PACKAGE), *readable],
                "hidden": hidden + checkout,
            }
            start = ["-P", launcher.__file__, json.dumps(rules)]
        return [sys.executable, *start, "-f", "{connection_file}"]


@contextmanager
def workspace(files: Path, confined: bool) -> Iterator[Workspace]:
    """A new workspace with the `files` of an assignment, other than its notebook."""
    too_long = (
        confined and len(os.fsencode(tempfile.gettempdir())) > _LONGEST_SOCKET_FOLDER
    )
    with tempfile.TemporaryDirectory(
        prefix="notebook-", dir="/tmp" if too_long else None, ignore_cleanup_errors=True
    ) as name:
        new = Workspace(Path(name).resolve(), confined)
        shutil.copytree(files, new.folder, ignore=shutil.ignore_patterns("*.ipynb"))
        for folder in "home", "tmp", "path":
            (new.root / folder).mkdir()
        (new.root / "path" / "pip.py").write_text(PIP_STUB)
        package = PACKAGE
        if confined:  # its parent cannot be searched
            package = new.root / "path" / PACKAGE.name
            package.symlink_to(PACKAGE)
        caches.copy(new.root / "matplotlib", new.root / "numba", package)
        yield new

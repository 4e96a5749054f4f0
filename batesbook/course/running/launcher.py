"""Confine this process with Landlock, and then become a Jupyter kernel.

`workspace` runs this file as a script, with the rules as its first argument. It imports nothing of
the package, because Landlock binds only the threads that are started after it, and NumPy starts
some as it loads.
"""

import json
import os
import runpy
import site
import sys
from collections.abc import Iterator
from pathlib import Path

SYSTEM = (
    "/usr /bin /sbin /lib /lib32 /lib64 /etc /sys /nix/store /gnu/store "
    "/dev/zero /dev/random /dev/urandom /proc/self /proc/cpuinfo /proc/meminfo /proc/stat"
)


def without(path: Path, hidden: list[Path]) -> Iterator[Path]:
    """Files and folders that together are all of `path` except the `hidden` ones.

    A rule of Landlock covers all that lies below a folder, so we must go around those.
    """
    if path in hidden or not path.exists():
        return
    if not any(secret.is_relative_to(path) for secret in hidden):
        yield path
        return
    for child in path.iterdir():
        if not child.is_symlink():
            yield from without(child, hidden)


def confine(own: str, readable: list[str], hidden: list[str]) -> None:
    """From now on only `own` may be written. TCP, and signals to other programs, are denied too."""
    from py_landlock import AccessFs, Landlock

    secrets = [Path(path).resolve() for path in hidden]
    prefixes = sys.prefix, sys.base_prefix, *site.getsitepackages()
    allowed = [Path(path).resolve() for path in (*SYSTEM.split(), *prefixes, *readable)]
    for entry in (Path(path).resolve() for path in sys.path):
        if not any(entry.is_relative_to(secret) for secret in secrets):
            allowed.append(entry)

    rules = Landlock(strict=False)  # an older Linux enforces what it can
    for path in (part for root in allowed for part in without(root, secrets)):
        access = AccessFs.READ_FILE | AccessFs.EXECUTE
        if path.is_dir():
            access |= AccessFs.READ_DIR
        if path.is_relative_to("/proc"):
            os.open(
                path, os.O_PATH
            )  # its entries keep their rules only while they are open
        rules.add_path_rule(path, access=access)
    rules.add_path_rule(os.devnull, access=AccessFs.READ_FILE | AccessFs.WRITE_FILE)
    rules.add_path_rule(own, access=~(AccessFs.MAKE_CHAR | AccessFs.MAKE_BLOCK))
    rules.apply()


if __name__ == "__main__":
    confine(**json.loads(sys.argv.pop(1)))
    runpy.run_module("ipykernel_launcher", run_name="__main__", alter_sys=True)

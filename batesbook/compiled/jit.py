"""How a loop is compiled, and what happens where the result cannot be kept."""

import pickle
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache, NullCache, _CacheLocator

from batesbook._environment import building, message_stream


@cache
def _notice(kept: bool) -> None:
    """Say why the first call is slow, once. The built book has no reader to tell."""
    if not building():
        later = "once" if kept else "in every run, until NUMBA_CACHE_DIR is writable"
        text = f"batesbook: compiling, which takes some seconds ({later})"
        print(text, file=message_stream(), flush=True)


class _Cache(FunctionCache):
    """Numba's cache, except that a full disk or a damaged file only costs time."""

    def load_overload(self, *key: Any) -> Any:
        found = None
        try:
            found = super().load_overload(*key)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
        if found is None:
            _notice(kept=True)
        return found

    def save_overload(self, *entry: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*entry)


class _NoCache(NullCache):
    def load_overload(self, *key: Any) -> None:
        _notice(kept=False)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile at the first call. Fused multiply-adds are allowed; NaN still propagates."""
    compiled: Any = njit(fastmath={"contract"}, error_model="numpy", nogil=True)(
        function
    )
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # Numba found no folder that it may write to
        compiled._cache = _NoCache()
    return compiled


def copy_cache(compiled: Any, source: Path, folder: Path) -> None:
    """Make `folder` a NUMBA_CACHE_DIR with the kernels of one module, as imported from `source`."""
    if cached := compiled.stats.cache_path:
        target = folder / _CacheLocator.get_suitable_cache_subpath(str(source))
        target.mkdir(parents=True)
        for file in Path(cached).glob(f"{source.stem}.*.nb[ic]"):
            shutil.copy(file, target)

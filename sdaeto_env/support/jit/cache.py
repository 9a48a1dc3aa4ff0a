"""Machine code on disk, in one file for each function, fingerprint and signature.

numba's own cache notices a change to a function's file, but not to a callee or a constant in
another. Its index can also lose entries when two processes write at once.
"""

import os
import pickle
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs
from numba.core import caching, compiler, serialize

from sdaeto_env.support.files import atomic_path
from sdaeto_env.support.jit.fingerprint import fingerprint, is_unchanged


@cache
def cache_folder() -> Path | None:
    """A folder that we can write to, or None to compile anew in each process."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(chosen, "sdaeto") if chosen else platformdirs.user_cache_path("sdaeto")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class MachineCodeCache(caching.NullCache):
    """The cache of one compiled function. The methods are those that numba calls."""

    def __init__(self, dispatcher: Any, folder: Path) -> None:
        self._dispatcher, self._folder = dispatcher, folder

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            payload = pickle.loads(self._path(sig).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # absent or cut short
            return None
        return compiler.CompileResult._rebuild(target_context, *payload)

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals or not is_unchanged(self._dispatcher):
            return
        with suppress(OSError), atomic_path(self._path(sig), overwrite=True) as scratch:
            scratch.write_bytes(serialize.dumps(cres._reduce()))

    def _path(self, signature: Any) -> Path:
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        digest = fingerprint(self._dispatcher, (tuple(signature), processor))
        return self._folder / f"{self._dispatcher.__name__}-{digest}.numba"

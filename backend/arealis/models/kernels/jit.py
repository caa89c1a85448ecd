"""The decorator that compiles a kernel and caches it on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from platformdirs import user_cache_path

from arealis.arrays import Floats, Ints

Function = TypeVar("Function", bound=Callable[..., Any])

NO_FLOATS: Floats = np.zeros(0)
NO_INTS: Ints = np.zeros(0, dtype=np.int64)
NO_ROWS: Floats = np.zeros((0, 0))

# Numba notices a change only in a function's own file, so the cache is named after all the kernels' source.
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
KERNELS_VERSION = hashlib.sha256(_SOURCE).hexdigest()[:16]
_CACHE_FOLDER = str(Path(vars(numba.config)["CACHE_DIR"] or user_cache_path("arealis")) / f"kernels-{KERNELS_VERSION}")
# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    settings = vars(numba.config)
    usual, settings["CACHE_DIR"] = settings["CACHE_DIR"], _CACHE_FOLDER
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, error_model="numpy", **_OPTIONS))
    finally:
        settings["CACHE_DIR"] = usual

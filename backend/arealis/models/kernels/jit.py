"""The decorators that compile a kernel and cache it on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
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
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
}


def kernel(function: Function) -> Function:
    return _compiled(function, _nrt=True)


def leaf(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references. In a short loop that is most of the work."""
    return _compiled(function, _nrt=False)


def _compiled(function: Function, **options: Any) -> Function:
    settings = vars(numba.config)
    usual, settings["CACHE_DIR"] = settings["CACHE_DIR"], _CACHE_FOLDER
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **_OPTIONS | options))
    finally:
        settings["CACHE_DIR"] = usual


def _borrow(_: Any, value: Any) -> Any:
    """Nested tuples whose arrays have no reference counts for threads to contend for. The original must outlive it."""

    def strip(context: Any, builder: Any, kind: Any, given: Any) -> Any:
        if isinstance(kind, numba.types.Array):
            array = context.make_array(kind)(context, builder, given)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        if isinstance(kind, numba.types.BaseTuple):
            parts = [
                strip(context, builder, part, builder.extract_value(given, j)) for j, part in enumerate(cast(Any, kind))
            ]
            return context.make_tuple(builder, kind, parts)
        context.nrt.incref(builder, kind, given)
        return given

    return value(value), lambda context, builder, _, given: strip(context, builder, value, given[0])


borrowed: Any = intrinsic(_borrow)

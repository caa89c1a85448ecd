"""The decorators that compile a kernel and cache it on disk.

A kernel named `*_adjoint` runs its namesake backwards: from the gradient of the log density with respect to the
result, it adds the gradient with respect to the inputs. `by_x` is the gradient with respect to x.
"""

import hashlib
import os
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

try:
    primitives = import_module(".plain" if os.environ.get("AREALIS_PLAIN_KERNELS") else ".intrinsics", __package__)
except (ImportError, AttributeError):  # a later Numba has moved what `intrinsics` uses
    primitives = import_module(".plain", __package__)

# Numba notices a change only in a function's own file, so the cache is named after every file that makes kernels.
_FILES = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
_SOURCE = b"".join(text for text in _FILES if b"compiled.jit import" in text or b"from numba" in text)
KERNELS_VERSION = hashlib.sha256(_SOURCE + primitives.__name__.encode()).hexdigest()[:16]
_CACHE_FOLDER = str(Path(vars(numba.config)["CACHE_DIR"] or user_cache_path("arealis")) / f"kernels-{KERNELS_VERSION}")
# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy", "nogil": True}


def kernel(function: Function) -> Function:
    return _compiled(function, primitives.KERNEL_OPTIONS)


def leaf(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references. In a short loop that is most of the work."""
    return _compiled(function, primitives.LEAF_OPTIONS)


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    settings = vars(numba.config)
    usual, settings["CACHE_DIR"] = settings["CACHE_DIR"], _CACHE_FOLDER
    try:
        return cast(Function, primitives.linked(numba.njit(function, cache=True, **_OPTIONS | options)))
    finally:
        settings["CACHE_DIR"] = usual


def by_kind(kernels: Sequence[Any], position: int = 0) -> Any:
    """A virtual call for kernels: `call(kind, own, arguments)` is `kernels[kind](own[kind], *arguments)`.

    `own` has a tuple for each kind that may occur, and later kinds are not compiled. It is () if the kinds have none.
    """
    first, place, count = kernels[position], slice(position, position + 1), position + 1
    if count == len(kernels):
        return numba.njit(lambda kind, own, arguments: first(*(own[place] + arguments)), inline="always")
    rest = by_kind(kernels, count)

    def call(kind: int, own: tuple, arguments: tuple) -> Any:
        if len(own) == count:  # known when compiling
            return first(*(own[place] + arguments))
        return first(*(own[place] + arguments)) if kind == position else rest(kind, own, arguments)

    call.__qualname__ = f"{first.__module__}.{first.__name__}.or_later"  # machine code is found by its name
    return primitives.linked(numba.njit(call, **_OPTIONS | primitives.KERNEL_OPTIONS))

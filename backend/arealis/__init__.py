"""Bayesian space-time disease mapping. The names in `__all__` are public; every submodule is private."""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from arealis.errors import InputError, UnavailableError

if TYPE_CHECKING:
    from arealis.api import fit, watch
    from arealis.results import Fit, compare
    from arealis.watching import Board

__all__ = ["Board", "Fit", "InputError", "UnavailableError", "compare", "fit", "watch"]

if sys.platform == "win32":
    # Numba needs Microsoft's C++ runtime, whose installer needs an administrator. msvc-runtime puts a copy here.
    os.add_dll_directory(sys.prefix)

# Imported on first use, so that the command line starts without loading the engine.
_HOMES = {
    "fit": "arealis.api",
    "Fit": "arealis.results",
    "compare": "arealis.results",
    "watch": "arealis.api",
    "Board": "arealis.watching",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'arealis' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)

"""Private: keep the garbage collector from slowing a process's start and exit.

The libraries make about a million objects that live as long as the process. Looking through them again and again takes
a fifth of the time that they load in, and as long again at the exit.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

_USUAL = gc.get_threshold()
_SELDOM = 100_000


@contextmanager
def loading() -> Iterator[None]:
    gc.set_threshold(_SELDOM)
    try:
        yield
    finally:
        has_loaded()


def has_loaded() -> None:
    """Collect as usual from now on, but only among newer objects."""
    gc.freeze()
    gc.set_threshold(*_USUAL)


def load_scipy() -> None:
    """Its slow parts load when first used. Where threads could ask for them at once, that is done ahead."""
    for part in ("stats", "signal"):
        import_module(f"scipy.{part}")

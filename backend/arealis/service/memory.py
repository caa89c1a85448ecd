"""Refusing a fit that would run out of memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from arealis.errors import InputError
from arealis.models import memory_needed
from arealis.panel import Panel
from arealis.service.settings import Settings
from arealis.spec import Spec

_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))
_SHARE_FOR_A_FIT = 0.8
_MB = 2**20


def memory_for_a_fit(settings: Settings) -> int:
    """The bytes that one fit may use on this machine."""
    if settings.fit_memory_mb:
        return settings.fit_memory_mb * _MB
    limits = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return int(min(limits) * _SHARE_FOR_A_FIT)


def require_memory(panel: Panel, spec: Spec, available: int) -> None:
    needed = memory_needed(panel, spec)
    if needed > available:
        raise InputError(
            f"The model '{spec.model}' needs about {needed // _MB:,} MB of memory for {panel.shape[0]:,} regions by "
            f"{panel.shape[1]:,} periods, and a fit may use {available // _MB:,} MB (AREALIS_FIT_MEMORY_MB). "
            "Fit fewer or longer periods, use fewer chains, or choose a simpler model."
        )

"""Compile the kernels ahead of the first fit. Two forms serve all the models, and are cached on disk."""

import sys
from datetime import date
from functools import cache
from typing import Any

import numba.extending
import numpy as np

from arealis.models.importance import leave_one_out
from arealis.models.model import Model
from arealis.models.sampler.chain import Chain
from arealis.models.sampler.warmup import dispersed_start
from arealis.models.terms.matern_smoother import draw_at
from arealis.panel import Panel
from arealis.spec import Spec
from arealis.timeline import Timeline


def share_compiled() -> float | None:
    """Of the kernels, so far. None while each has come from the cache, as after the first fit they all do."""
    kernels = _kernels()
    if not any(kernel.stats.cache_misses for kernel in kernels):
        return None
    return sum(bool(kernel.signatures) or hasattr(kernel, "is_translated") for kernel in kernels) / len(kernels)


@cache
def _kernels() -> set[Any]:
    modules = [module for name, module in sys.modules.copy().items() if name.startswith(__package__)]
    found = [item for module in modules for item in vars(module).values() if numba.extending.is_jitted(item)]
    return {kernel for kernel in found if kernel.stats.cache_path}


def compile_kernels() -> None:
    for every_kind in (False, True):
        compile_form(every_kind)


@cache
def compile_form(every_kind: bool) -> None:
    """Take one step of a tiny model. Under a minute the first time, and under a second after that."""
    rng, ones = np.random.default_rng(0), np.ones((2, 3))
    timeline = Timeline.of([date(year, 1, 1) for year in (2000, 2001, 2002)], "year")
    panel = Panel(("a", "b"), ("a", "b"), timeline, ones, np.array([[0, 1]]), np.eye(2), expected=ones)
    tuning = dispersed_start(Model(panel, Spec(model="var1" if every_kind else "hcar", family="poisson")), 1, rng)
    chain = Chain(tuning.coordinates, tuning.positions[0], rng)
    chain.advance(tuning.dynamics, tuning.dynamics.step)
    tuning.coordinates.record(chain.constrained, rng)
    tuning.coordinates.position_of(chain.constrained, rng)
    draw_at(1.0, timeline.times, np.ones((3, 2)), np.ones(2), timeline.times, np.zeros((9, 2)))
    leave_one_out(np.linspace(0.1, 1, 30).reshape(1, -1))

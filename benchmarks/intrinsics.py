"""What each use of LLVM or of Numba's private parts saves, in CPU time: python -m benchmarks.intrinsics

Each row compiles a kernel again without one of them, and runs both on a map of 300 regions.
"""

import math
import time
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
import pandas as pd
from numba import njit
from numba.typed import List
from scipy import sparse

from arealis.models import Model, axes
from arealis.models.compiled import plain
from arealis.models.families import poisson
from arealis.models.linalg import cholesky, entries_on
from arealis.models.sampler import density, hamiltonian, warmup
from arealis.panel import Panel
from arealis.spec import Spec
from arealis.threads import watch
from arealis.timeline import Timeline
from benchmarks.studies import made_up_map

REGIONS, PERIODS = 300, 5


def recompiled(kernel: Any, names: dict[str, Any] | None = None, **changes: Any) -> Any:
    function = FunctionType(kernel.py_func.__code__, kernel.py_func.__globals__ | (names or {}))
    options = {key: value for key, value in kernel.targetoptions.items() if key != "nopython"}
    return njit(function, **options | changes)


def least_time(work: Callable[[], Any], repeats: int = 30) -> float:
    work()
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def scalar_poisson(outcome: Any, sizes: Any, eta: Any, _: float, score: Any) -> float:
    total = 0.0
    for cell in range(len(eta)):
        mean = sizes[cell] * math.exp(eta[cell])
        total, score[cell] = total + outcome[cell] * eta[cell] - mean, outcome[cell] - mean
    return total


def trials() -> dict[str, tuple[Callable[[Any], Any], Any, Any]]:
    """Some work, and what it is given with and without the use in question."""
    rng, ones, ids = np.random.default_rng(1), np.ones((REGIONS, PERIODS)), tuple(map(str, range(REGIONS)))
    pairs = np.column_stack(sparse.triu(made_up_map(REGIONS, rng)[1]).nonzero()).astype(np.int64)
    timeline = Timeline.of(list(pd.date_range("2000", periods=PERIODS, freq="YS").date), "year")
    panel = Panel(ids, ids, timeline, rng.poisson(20 * ones) * 1.0, pairs, np.zeros((REGIONS, 2)), expected=20 * ones)
    model = Model(panel, Spec(model="leroux-anova", family="poisson"))
    tuning, level = warmup.dispersed_start(model, 1, rng), model.fields[1]
    coordinates, pattern, cells = tuning.coordinates, level.pattern, np.ones(100 * ones.size)

    matrices = np.zeros((len(pattern.sites) + 1, plain.WIDTH))
    matrices[pattern.slots] = (level.prior.structured + entries_on(pattern, sparse.eye_array(REGIONS)))[:, None]
    elements = np.repeat(np.arange(100 * REGIONS)[:, None], PERIODS, axis=1)

    @cache
    def counted() -> Any:
        boxed, append = (
            recompiled(each, {"primitives": plain, "List": List}) for each in (density.boxed, density.append)
        )
        fields = boxed(coordinates._fields[0], 0)
        for field in coordinates._fields:
            append(fields, field)
        return boxed(coordinates._owner._replace(fields=fields), 1)

    def two_chains(posterior: Callable[[], Any]) -> None:
        start, gradient, constrained = coordinates.evaluate(tuning.positions[0])
        phases = [(tuning.positions[0].copy(), gradient.copy(), 0 * gradient, constrained.copy()) for _ in range(2)]
        arguments = posterior(), tuning.dynamics.metric, 1e-4, 20, start
        watch([lambda phase=phase: hamiltonian.trajectory(*arguments, phase) for phase in phases], lambda: None)

    return {
        "vectors, in a sparse factorisation": (
            lambda kernel: kernel(pattern, matrices.copy()),
            cholesky.factorise,
            recompiled(cholesky.factorise, vars(plain), _nrt=True),
        ),
        "vector exponential, in the Poisson likelihood": (
            lambda kernel: kernel(cells, cells, cells, 0.0, np.empty(len(cells))),
            poisson.log_likelihood,
            njit(scalar_poisson, fastmath=True),
        ),
        "no reference counts in a leaf, adding a level to the cells": (
            lambda kernel: kernel(elements, cells, cells, cells.copy()),
            axes.add_to_cells,
            recompiled(axes.add_to_cells, _nrt=True),
        ),
        "borrowed arrays, in two chains' gradients": (
            two_chains,
            lambda: coordinates.posterior,
            counted,
        ),
    }


def main() -> None:
    for name, (work, ours, other) in trials().items():
        print(f"{name}: {least_time(lambda: work(other)) / least_time(lambda: work(ours)):.2f} times as long without")  # noqa: B023
    signature = cholesky.factorise.signatures[0]
    without, given = (
        least_time(lambda skip=skip: recompiled(cholesky.factorise, no_cfunc_wrapper=skip).compile(signature), 2)
        for skip in (False, True)
    )
    print(f"no C wrapper, compiling the factorisation: {without / given:.2f} times as long without")


if __name__ == "__main__":
    main()

"""A tiny study: a ring with a chord, a separate pair, and an island."""

from datetime import date

import numpy as np

from arealis.models.model import Model
from arealis.panel import Panel
from arealis.spec import parse_spec
from arealis.timeline import Timeline

PAIRS = np.array([[0, 1], [1, 2], [2, 3], [0, 3], [0, 2], [4, 5]])
SKIPPING = Timeline.of([date(year, 1, 1) for year in (2000, 2001, 2003, 2004, 2005)], "year")
UNEVEN = Timeline.of([date(2000, 1, day) for day in (1, 3, 10, 14, 29)], "other")


def months(count):
    return Timeline.of([date(2000 + month // 12, month % 12 + 1, 1) for month in range(count)], "month")


def toy_panel(timeline=SKIPPING, family="poisson", size=20.0, seed=0):
    rng, shape = np.random.default_rng(seed), (7, len(timeline))
    expected, exposure = size * rng.uniform(0.5, 1.5, shape), rng.normal(10, 2, shape)
    eta = rng.normal(0, 0.3, (7, 1)) + rng.normal(0, 0.15, shape) + 0.05 * (exposure - 10)
    observed = 5 + eta if family == "gaussian" else rng.poisson(expected * np.exp(eta)).astype(float)
    observed[1, len(timeline) // 2] = np.nan
    return Panel(
        regions=tuple("abcdefg"),
        names=tuple("ABCDEFG"),
        timeline=timeline,
        observed=observed,
        neighbours=PAIRS,
        centroids=np.array([[0, 0], [1, 0], [1, 1], [0, 1], [3, 0], [3, 0.8], [2, 2.5]]) + np.array([10.0, 45.0]),
        expected=expected,
        population=np.round(10 * expected),
        covariates={"x": exposure},
    )


def build(panel, **keys):
    return Model(panel, parse_spec({"family": "poisson", **keys}))

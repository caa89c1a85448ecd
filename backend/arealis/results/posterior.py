"""A model with its draws: what every table is computed from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.errors import InputError
from arealis.models import Draws, Model

Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Posterior:
    model: Model
    draws: Draws
    withheld: Bools | None = None  # (regions, periods): the cells whose own counts no rate may follow

    def blocks(self, times: int | None = None) -> Iterator["Block"]:
        return (Block(self, regions) for regions in self.model.region_blocks(self.draws, times))

    def block_of(self, region: str) -> "Block":
        if region not in self.model.panel.regions:
            raise InputError(f"There is no region '{region}' in this fit. Use an id from the map.")
        return Block(self, np.array([self.model.panel.regions.index(region)]))

    def cell_draws(self) -> Floats:
        """eta, (chains, draws, regions, periods)."""
        eta = np.empty((len(self.draws), *self.model.panel.shape), dtype=np.float32)
        for regions in self.model.region_blocks(self.draws):
            eta[:, regions] = self.model.eta(self.draws, regions)
        return self.draws.by_chain(eta)


class Block:
    """A few regions' draws. Arrays are (draws, regions, periods) or broadcast to it."""

    def __init__(self, posterior: Posterior, regions: Ints) -> None:
        self.model, self.draws, self.regions = posterior.model, posterior.draws, regions
        # Seeded, so that a result drawn after the fit is the same every time.
        self.rng = np.random.default_rng([self.model.spec.sampler.seed, int(regions[0])])
        self._kept: dict[Any, Any] = {}

    def once(self, work: Callable[["Block"], Found], key: object) -> Found:
        """The result of work that several tables share. `key` stands for the work."""
        if key not in self._kept:
            self._kept[key] = work(self)
        return self._kept[key]

    @cached_property
    def _fixed_and_parts(self) -> tuple[Floats, list[Floats]]:
        return self.model.eta_parts(self.draws, self.regions)

    @property
    def fixed(self) -> Floats:
        return self._fixed_and_parts[0]

    @property
    def parts(self) -> list[Floats]:
        return self._fixed_and_parts[1]

    @cached_property
    def eta(self) -> Floats:
        return self.model.family.bounded(sum(self.parts, self.fixed))

    @cached_property
    def residual(self) -> Floats:
        """The random terms, less those that are a covariate's effect."""
        parts = (part for term, part in zip(self.model.terms, self.parts, strict=True) if term.is_residual)
        return sum(parts, np.zeros_like(self.fixed))

    @property
    def noise(self) -> Floats:
        return self.model.noise(self.draws, self.regions)

    def future(self, horizon: int) -> tuple[Floats, list[Floats]]:
        """The fixed part and each term's, in the periods after the last."""
        times = self.model.panel.timeline.times[-1] + np.arange(1, horizon + 1)
        fixed = np.tensordot(self.draws.beta, self.model.design.columns_at(times)[:, self.regions], 1)
        parts = (term.forecast(self.draws, self.regions, times, self.rng) for term in self.model.terms)
        return fixed, [np.broadcast_to(part, fixed.shape) for part in parts]

    def keys(self, **per_time: object) -> pd.DataFrame:
        """A row for each region and each entry of the given columns."""
        within = pd.DataFrame(per_time or [{}])
        ids = pd.DataFrame({"region": np.array(self.model.panel.regions)[self.regions]})
        return ids.merge(within, how="cross")

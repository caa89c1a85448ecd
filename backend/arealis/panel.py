"""Private: the regions-by-periods data that intake produces and models fit."""

import hashlib
import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.timeline import Timeline

COMPLETENESS_GRIDS = ("completeness", "own_doubt", "shared_doubt")
_OPTIONAL_GRIDS = ("expected", "population", "suppressed_low", "suppressed_high", "imputed", *COMPLETENESS_GRIDS)
AGE_GRIDS = ("observed", "population", "suppressed_low", "suppressed_high")
_AGE_ARRAYS = ("weights", "rates", *AGE_GRIDS)


def triangle_shape(frequency: str, periods: int) -> tuple[int, int]:
    """The periods that a reporting triangle keeps, and its longest delay. Later reports count as of that delay."""
    length, delays = {"day": (180, 42), "week": (130, 14), "month": (72, 12), "quarter": (40, 6)}.get(
        frequency, (20, 3)
    )
    return min(length, periods), min(delays, periods)


@dataclass(frozen=True, eq=False)
class Ages:
    """A panel's counts and populations in A age groups, youngest first. Grids are (N, A, T), NaN where unknown."""

    labels: tuple[str, ...]
    weights: Floats  # (A,) the standard population's shares
    rates: Floats  # (A,) rough events per person over the whole study, from which a fit departs
    observed: Floats
    population: Floats
    suppressed_low: Floats
    suppressed_high: Floats

    @property
    def rough_events(self) -> Floats:
        """(N, T) at `rates`; NaN where there is nobody."""
        events = np.nansum(self.population * self.rates[:, None], axis=1)
        return np.where(events > 0, events, np.nan)

    @cached_property
    def shares(self) -> Floats:
        """Each age's share of a cell's expected events. A cell with no population has its region's nearest."""
        events = np.nan_to_num(self.population) * self.rates[:, None]
        series = pd.DataFrame((events / self.rough_events[:, None]).reshape(-1, events.shape[-1]))
        shares = series.ffill(axis=1).bfill(axis=1).to_numpy().reshape(events.shape)
        return np.where(np.isnan(shares), events.sum(axis=(0, 2))[:, None] / events.sum(), shares)

    def with_grids(self, change: Callable[[Floats], Floats]) -> "Ages":
        changed: dict[str, Any] = {name: change(getattr(self, name)) for name in AGE_GRIDS}
        return replace(self, **changed)


@dataclass(frozen=True, eq=False)
class Panel:
    """N regions by T periods. Every grid is (N, T), with NaN where a value is unknown.

    A cell is observed where `observed` is a number, suppressed where the bounds are numbers, and otherwise missing.
    `population` is also the number of trials of the binomial family.
    """

    regions: tuple[str, ...]
    names: tuple[str, ...]
    timeline: Timeline
    observed: Floats
    neighbours: Ints  # (pairs, 2) positions in `regions`, each pair once, the smaller first
    centroids: Floats  # (N, 2) longitude and latitude in degrees
    expected: Floats | None = None
    population: Floats | None = None
    suppressed_low: Floats | None = None
    suppressed_high: Floats | None = None
    covariates: dict[str, Floats] = field(default_factory=dict)
    outcome_name: str = "observed"
    imputed: Bools | None = None  # observed cells whose value rests on imputed counts
    ages: Ages | None = None  # only where a standard population is named
    table_ids: dict[str, str] = field(default_factory=dict)  # by region, where the table's id is not the map's
    # The share of each final count that has been reported: 1 if it is final, and NaN if it is only a lower bound.
    completeness: Floats | None = None
    own_doubt: Floats | None = None  # the sd of its logarithm that is the cell's own,
    shared_doubt: Floats | None = None  # and that which a period's regions share
    # (N, the last periods, delays): each count as it stood that many periods after its first report was due.
    triangle: Floats | None = None
    parts: Floats | None = None  # (K, N, T): on a board, the counts of other diseases that this one includes

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.regions), len(self.timeline)

    @property
    def is_observed(self) -> Bools:
        return ~np.isnan(self.observed)

    @property
    def is_suppressed(self) -> Bools:
        if self.suppressed_low is None:
            return np.zeros(self.shape, dtype=bool)
        return ~np.isnan(self.suppressed_low)

    @property
    def lacks_denominator(self) -> bool:
        return self.expected is None and self.population is None

    @cached_property
    def distinct_names(self) -> list[str]:
        """With its id, where two regions share a name."""
        uses = Counter(self.names)
        return [
            name if uses[name] == 1 else f"{name} ({region})"
            for region, name in zip(self.regions, self.names, strict=True)
        ]

    def places_of(self, rows: pd.DataFrame) -> tuple[Ints, Ints]:
        """The positions of each row's `region` and `period`."""
        return pd.Index(self.regions).get_indexer(rows["region"]), pd.Index(self.timeline.labels).get_indexer(
            rows["period"]
        )

    @cached_property
    def is_provisional(self) -> Bools:
        return np.zeros(self.shape, dtype=bool) if self.completeness is None else self.completeness != 1

    @property
    def holds_counts(self) -> bool:
        values = self.observed[self.is_observed]
        return bool(np.all((values >= 0) & (values == np.round(values))))

    @cached_property
    def fingerprint(self) -> str:
        """The same for two panels with the same outcomes in the same cells, in whatever order of regions."""
        order, digest = np.argsort(self.regions), hashlib.sha256()
        digest.update(json.dumps([sorted(self.regions), self.timeline.labels]).encode())
        for grid in (self.observed, self.suppressed_low, self.suppressed_high):
            if grid is not None and not np.isnan(grid).all():
                digest.update(np.nan_to_num(grid[order].astype(float) + 0.0, nan=-np.inf).tobytes())
        return digest.hexdigest()

    @property
    def expected_by_age(self) -> Floats:
        """(N, A, T)."""
        assert self.ages is not None and self.expected is not None
        return self.expected[:, None] * self.ages.shares * (self.ages.rough_events[:, None] > 0)

    def by_age(self) -> "Panel":
        """With a row for each age of each region, and no map. A count with nobody at risk is missing."""
        assert self.ages is not None
        expected = self.expected_by_age
        usable = self.ages.with_grids(lambda grid: np.where(expected > 0, grid, np.nan))
        grids: dict[str, Any] = {name: getattr(usable, name).reshape(-1, len(self.timeline)) for name in AGE_GRIDS}
        reporting = {name: grid for name, grid in self._optional_grids().items() if name in COMPLETENESS_GRIDS}
        rows = tuple(f"{region}, age {label}," for region in self.regions for label in self.ages.labels)
        return Panel(
            rows,
            rows,
            self.timeline,
            neighbours=self.neighbours[:0],
            centroids=self.centroids.repeat(len(self.ages.labels), axis=0),
            expected=expected.reshape(-1, len(self.timeline)),
            outcome_name=self.outcome_name,
            **grids,
            **{name: own.repeat(len(self.ages.labels), axis=0) for name, own in reporting.items()},
        )

    def from_period(self, first: int) -> "Panel":
        timeline = Timeline(self.timeline.labels[first:], self.timeline.starts[first:], self.timeline.frequency)
        grids = {name: grid[:, first:].copy() for name, grid in self._optional_grids().items()}
        covariates = {name: grid[:, first:] for name, grid in self.covariates.items()}
        ages = self.ages and self.ages.with_grids(lambda grid: grid[..., first:].copy())
        grids["triangle"] = None if self.triangle is None else self.triangle[:, -len(timeline) :]
        grids["parts"] = None if self.parts is None else self.parts[..., first:]
        return replace(
            self, timeline=timeline, observed=self.observed[:, first:].copy(), covariates=covariates, ages=ages, **grids
        )

    def _optional_grids(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _OPTIONAL_GRIDS if getattr(self, name) is not None}

    def cell_keys(self) -> pd.DataFrame:
        """The `region` and `period` of each cell, in the order of a grid's `ravel()`."""
        regions, periods = self.shape
        return pd.DataFrame(
            {"region": np.repeat(self.regions, periods), "period": np.tile(self.timeline.labels, regions)}
        )

    @cached_property
    def status(self) -> np.ndarray:
        """Each cell's: observed, imputed, suppressed or missing."""
        status = np.select([self.is_observed, self.is_suppressed], ["observed", "suppressed"], "missing")
        return status if self.imputed is None else np.where(self.imputed & self.is_observed, "imputed", status)

    def table(self) -> pd.DataFrame:
        table = self.cell_keys().assign(
            observed=self.observed.ravel(),
            expected=np.nan if self.expected is None else self.expected.ravel(),
            status=self.status.ravel(),
        )
        return table if self.population is None else table.assign(population=self.population.ravel())

    def neighbours_table(self) -> pd.DataFrame:
        return pd.DataFrame(np.array(self.regions)[self.neighbours], columns=["a", "b"])

    def save(self, path: Path) -> None:
        path.write_bytes(self.packed())

    def packed(self) -> bytes:
        """One .npz file of plain arrays, which opens without pickle."""
        labels = {
            "regions": self.regions,
            "names": self.names,
            "periods": self.timeline.labels,
            "starts": [start.isoformat() for start in self.timeline.starts],
            "frequency": self.timeline.frequency,
            "covariates": list(self.covariates),
            "outcome_name": self.outcome_name,
            "table_ids": self.table_ids,
            "ages": self.ages and self.ages.labels,
        }
        more = {f"ages.{name}": getattr(self.ages, name) for name in _AGE_ARRAYS if self.ages}
        more |= {name: grid for name in ("triangle", "parts") if (grid := getattr(self, name)) is not None}
        with BytesIO() as file:
            np.savez_compressed(
                file,
                labels=np.frombuffer(json.dumps(labels).encode(), dtype=np.uint8),
                observed=self.observed,
                neighbours=self.neighbours,
                centroids=self.centroids,
                covariates=np.array(list(self.covariates.values())),
                **self._optional_grids(),
                **more,
            )
            return file.getvalue()

    @classmethod
    def load(cls, source: Path | bytes) -> "Panel":
        with np.load(BytesIO(source) if isinstance(source, bytes) else source) as stored:
            labels = json.loads(stored["labels"].tobytes())
            starts = tuple(date.fromisoformat(start) for start in labels["starts"])
            return cls(
                regions=tuple(labels["regions"]),
                names=tuple(labels["names"]),
                timeline=Timeline(tuple(labels["periods"]), starts, labels["frequency"]),
                observed=stored["observed"],
                neighbours=stored["neighbours"],
                centroids=stored["centroids"],
                covariates=dict(zip(labels["covariates"], stored["covariates"], strict=True)),
                outcome_name=labels["outcome_name"],
                table_ids=labels.get("table_ids", {}),
                ages=Ages(tuple(labels["ages"]), *(stored[f"ages.{name}"] for name in _AGE_ARRAYS))
                if labels.get("ages")
                else None,
                **{name: stored[name] for name in (*_OPTIONAL_GRIDS, "triangle", "parts") if name in stored},
            )

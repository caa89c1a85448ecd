"""A fit's folder: its summary, data, draws and tables. A table that it lacks is computed when asked for."""

import json
import threading
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from arealis.arrays import Bools, Floats
from arealis.errors import InputError, NotReadyError, UnavailableError
from arealis.models import Draws, Model, Tuning, family_of, without_lead_in
from arealis.observations import Observations
from arealis.panel import Panel
from arealis.results.posterior import Block, Posterior
from arealis.results.provisional import provisional_rows
from arealis.results.record import STAGES, TABLES, Stage, Table, table_names, tables_of
from arealis.results.summary import FitSummary
from arealis.spec import Spec
from arealis.threads import on_every_core

FORMAT = 2
SUMMARY_FILE, STAGES_FILE = "summary.json", "stages.json"
NOT_SAMPLED = "A board fits no model, and this needs one. Fit this disease to get it."

Found = TypeVar("Found")


class Results(ABC):
    """What views and exports are given: a whole fit, or one that withholds small counts."""

    summary: FitSummary
    pending: Collection[Stage]

    @property
    def spec(self) -> Spec:
        return self.summary.spec

    @property
    @abstractmethod
    def panel(self) -> Panel: ...

    @abstractmethod
    def why_absent(self, name: str) -> str | None:
        """None for a table that the fit has, or is still working out."""

    @abstractmethod
    def table(self, name: str, **asked: Any) -> pd.DataFrame:
        """Any table or question, by its name. An argument that is None has its default."""

    @abstractmethod
    def parameter_draws(self) -> dict[str, Floats]: ...

    @abstractmethod
    def unscreened(self) -> "FitStore":
        """For what reads the draws or every count. It is refused if counts are withheld."""

    def has(self, name: str) -> bool:
        return self.why_absent(name) is None

    def require(self, name: str) -> None:
        if reason := self.why_absent(name):
            raise UnavailableError(reason)

    @property
    def tables(self) -> list[str]:
        """The listed tables that can be read now."""
        return [name for name in table_names() if TABLES[name].stage not in self.pending and self.has(name)]


@dataclass(frozen=True)
class Fitting:
    """What only the process that runs a fit has."""

    pause: Callable[[], None]  # raises once the fit is to stop
    earlier: Path | None = None  # what was kept of the fit that this one updates
    tuning: Tuning | None = None  # the sampler as it ended


class FitStore(Results):
    """It withholds nothing. `withhold_below` is what the stored spec asks of whoever opens it."""

    def __init__(
        self, folder: Path, summary: FitSummary, pending: Collection[Stage] = (), fitting: Fitting | None = None
    ) -> None:
        self.folder, self.pending, self.fitting = folder, pending, fitting
        self.summary, self.withhold_below = summary.withholding(None), summary.spec.report.withhold_below
        self._kept: dict[Any, Any] = {}
        self._withheld: Bools | None = None
        self._turns: dict[Any, threading.Lock] = defaultdict(threading.Lock)

    @classmethod
    def open(cls, folder: Path) -> "FitStore":
        if not (folder / SUMMARY_FILE).is_file() or not (folder / "tables").is_dir():
            raise InputError(f"{folder} does not hold a finished fit.")
        written = json.loads((folder / SUMMARY_FILE).read_text(encoding="utf-8"))
        if written["format"] > FORMAT:
            raise InputError(f"This fit was written by Arealis {written['version']}. Upgrade to open it.")
        return cls(folder, FitSummary.model_validate(written))

    @classmethod
    def so_far(cls, folder: Path, ready: Collection[Stage]) -> "FitStore":
        """A fit that is still running, of which these stages are ready."""
        written = json.loads((folder / STAGES_FILE).read_text(encoding="utf-8"))
        pending = [stage for stage in STAGES if stage not in ready]
        return cls(folder, FitSummary.model_validate(written["summary"]), pending)

    @cached_property
    def source(self) -> Panel:
        """As it was read, with any periods that only supply covariates."""
        return Panel.load(self.folder / "panel.npz")

    @cached_property
    def panel(self) -> Panel:
        return without_lead_in(self.source, self.spec.covariate_terms)

    @cached_property
    def model(self) -> Model:
        return Model(self.source, self.spec)

    @cached_property
    def observations(self) -> Observations:
        """All that the surveillance methods read. They need no model."""
        assert self.spec.outcome_kind
        return Observations(self.panel, self.spec.outcome_kind)

    @cached_property
    def posterior(self) -> Posterior:
        if self.spec.model is None:
            raise UnavailableError(NOT_SAMPLED)
        if "maps" in self.pending:
            raise NotReadyError("This is not ready yet: the model is still being fitted.")
        return Posterior(self.model, Draws.open(self.folder / "draws", self.model.stored_names), self._withheld)

    def pause(self) -> None:
        """Long work calls this now and then, so that a fit can be cancelled."""
        if self.fitting:
            self.fitting.pause()

    def once(self, work: Callable[["FitStore"], Found], key: object = None) -> Found:
        """The result of work that several tables share, done by the first to ask. `key` stands for the work."""
        key = key or work
        with self._turns[key]:
            if key not in self._kept:
                self._kept[key] = work(self)
            return self._kept[key]

    def path_of(self, name: str) -> Path:
        return self.folder / "tables" / f"{name}.parquet"

    def is_stored(self, name: str) -> bool:
        is_remade = self._withheld is not None and TABLES[name].of_own_means
        return TABLES[name].stage not in self.pending and not is_remade and self.path_of(name).exists()

    def blind_to(self, cells: Bools) -> "FitStore":
        """The same fit, with rates that do not follow the counts of these cells."""
        if not family_of(self.spec).has_own_means:
            return self
        blind = FitStore(self.folder, self.summary, self.pending)
        blind._withheld, blind._kept["original"] = cells, self  # a temporary folder lasts as long as its store
        return blind

    def why_absent(self, name: str) -> str | None:
        if self.is_stored(name):
            return None
        record = TABLES[name]
        with suppress(NotReadyError):
            inherited = next(filter(None, map(self.why_absent, record.needs)), None)
            return self.summary.unavailable.get(name) or inherited or record.why_absent(self)
        return None

    def table(self, name: str, **asked: Any) -> pd.DataFrame:
        found = self._table(name, asked)
        if "provisional" in TABLES[name].columns and "provisional" not in found:
            return found.assign(provisional=provisional_rows(found, self.panel, asked.get("groups")))
        return found

    def _table(self, name: str, asked: dict[str, Any]) -> pd.DataFrame:
        self.require(name)
        record, asked = TABLES[name], {key: value for key, value in asked.items() if value is not None}
        if record.stage in self.pending:
            raise NotReadyError(f"This is not ready yet: the fit is still working out its table '{name}'.")
        if asked or record.stage is None:
            if not record.by_block:
                return record.compute(self, **asked)
            return self.every_region(lambda block: record.compute(self, block, **asked))
        if self.is_stored(name):
            return record.amend(self, pd.read_parquet(self.path_of(name)))
        if self.fitting:  # it is about to be stored, so no copy is kept
            return self._computed(record)
        with threadpool_limits(1):
            return self.once(lambda _: self._computed(record), name).copy()

    def every_region(self, table_of: Callable[[Block], pd.DataFrame], width: int | None = None) -> pd.DataFrame:
        return pd.concat([table_of(block) for block in self.posterior.blocks(width)], ignore_index=True)

    def parameter_draws(self) -> dict[str, Floats]:
        names, draws, _ = self.model.named_draws(self.posterior.draws)
        return dict(zip(names, np.moveaxis(self.posterior.draws.by_chain(draws), -1, 0), strict=True))

    def unscreened(self) -> "FitStore":
        return self

    def _computed(self, record: Table) -> pd.DataFrame:
        if not record.by_block:
            return record.compute(self)
        assert record.stage
        return self.once(partial(FitStore._pass_over_draws, stage=record.stage), record.stage)[record.name]

    def _pass_over_draws(self, stage: Stage) -> dict[str, pd.DataFrame]:
        records = [item for item in tables_of(stage) if item.by_block and not self.is_stored(item.name)]
        records = [item for item in records if self.has(item.name)]
        # These tables share a block's random numbers, so their order is fixed.
        records.sort(key=lambda item: (item.name != "cells", item.name))
        blocks = self.model.region_blocks(self.posterior.draws)

        def of_block(number: int) -> list[pd.DataFrame]:
            self.pause()
            block = Block(self.posterior, blocks[number])
            return [item.compute(self, block) for item in records]

        parts = zip(*on_every_core(of_block, len(blocks), self.spec.sampler.chains), strict=True)
        return {item.name: pd.concat(part, ignore_index=True) for item, part in zip(records, parts, strict=True)}

"""A fit's results, stage by stage. What is finished is on disk, so that it can be read at once and outlasts a crash."""

import json
import logging
import shutil
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from graphlib import TopologicalSorter
from importlib.metadata import version
from pathlib import Path

import numpy as np

from arealis.diagnostics import Diagnostic
from arealis.errors import UnavailableError
from arealis.files import once_released
from arealis.panel import Panel
from arealis.results import criteria, diagnostics
from arealis.results.held_out.verdicts import held_out_totals
from arealis.results.record import TABLES, Grain, Stage, tables_of
from arealis.results.store import STAGES_FILE, SUMMARY_FILE, FitStore, Fitting
from arealis.results.summary import FitSummary

_ESSENTIAL = "cells"  # without it there is no fit to speak of

log = logging.getLogger(__name__)


def write_whole(path: Path, text: str) -> None:
    path.with_suffix(".part").write_text(text, encoding="utf-8")
    once_released(lambda: path.with_suffix(".part").replace(path))


class Stages:
    """How far the fit in a folder has got. It starts afresh unless the folder holds the same fit, unfinished."""

    def __init__(self, folder: Path, panel: Panel, start: FitSummary) -> None:
        self.folder, self._lock = folder, threading.Lock()
        self._owner = [version("arealis"), start.spec.model_dump_json(), panel.fingerprint]
        (folder / SUMMARY_FILE).unlink(missing_ok=True)
        written = json.loads(path.read_text(encoding="utf-8")) if (path := folder / STAGES_FILE).exists() else {}
        if written.get("owner") == self._owner:
            (folder / "tables").mkdir(exist_ok=True)  # a copy through the storage has no empty folders
            self.summary = FitSummary.model_validate(written["summary"])
            self.ready: list[Stage] = list(filter(self._is_whole, written["ready"]))
        else:
            self.summary, self.ready = start, []
            shutil.rmtree(folder / "tables", ignore_errors=True)
            (folder / "tables").mkdir(parents=True)
            panel.save(folder / "panel.npz")
            self.record(lambda summary: summary)

    def _is_whole(self, stage: Stage) -> bool:
        """A copy of the folder may have been taken just as a stage ended."""
        store = FitStore(self.folder, self.summary)
        return all(store.is_stored(item.name) or item.name in self.summary.unavailable for item in tables_of(stage))

    def record(self, change: Callable[[FitSummary], FitSummary], *finished: Stage) -> None:
        with self._lock:
            summary, ready = change(self.summary), [*self.ready, *finished]
            state = {"owner": self._owner, "ready": ready, "summary": summary.as_written()}
            write_whole(self.folder / STAGES_FILE, json.dumps(state))
            self.summary, self.ready = summary, ready

    def run(self, stage: Stage, fitting: Fitting) -> None:
        """A table that fails is absent, with a warning, and costs only the tables that need it."""
        if stage in self.ready:
            return
        store, failures = FitStore(self.folder, self.summary, fitting=fitting), []
        # A table that is derived from others comes after them all.
        records = sorted(tables_of(stage), key=lambda record: record.grain is Grain.DERIVED)
        plain = tuple(record.name for record in records if record.grain is not Grain.DERIVED)
        needs = {record.name: record.needs if record.name in plain else (*record.needs, *plain) for record in records}
        for name in needs:  # of an attempt that was cut short
            store.path_of(name).unlink(missing_ok=True)
        for name in filter(needs.__contains__, TopologicalSorter(needs).static_order()):
            try:
                store.table(name).to_parquet(store.path_of(name), index=False)
                continue
            except UnavailableError as reason:
                why = str(reason)
            except Exception as error:
                if name == _ESSENTIAL or isinstance(error, CancelledError | MemoryError | OSError):
                    raise
                log.exception("The table '%s' failed.", name)
                code, why = TABLES[name].if_failed or (
                    "table-failed",
                    f"The table '{name}' failed with {type(error).__name__}. The other results are whole.",
                )
                failures.append(Diagnostic("warning", code, why))
            store.summary = store.summary.changed(unavailable=store.summary.unavailable | {name: why})
        absent = {name: why for name, why in store.summary.unavailable.items() if name in needs}

        def with_stage(summary: FitSummary) -> FitSummary:
            summary = summary.changed(unavailable=summary.unavailable | absent)
            return _summarised(stage, store, summary).with_diagnostics(failures)

        self.record(with_stage, stage)


def _summarised(stage: Stage, store: FitStore, summary: FitSummary) -> FitSummary:
    """With what the stage's tables add."""
    if stage == "maps":
        cells, family = store.table("cells"), store.model.family
        residuals = (cells["observed"] - cells["fitted_mean"]).to_numpy().reshape(store.panel.shape)
        moran = criteria.moran_st(
            store.panel, np.where(family.is_observed & ~store.panel.is_provisional, residuals, np.nan)
        )
        return summary.changed(moran_st=moran).with_diagnostics(diagnostics.of_smoothing(store.model, cells))
    if stage == "details" and store.has("pointwise"):
        return summary.changed(**criteria.totals(store.table("pointwise")))
    if stage == "check":
        if store.has("held_out"):
            summary = summary.changed(held_out=held_out_totals(store.table("held_out"), store.model.family.is_count))
        pointwise = store.table("pointwise") if store.has("pointwise") else None
        return summary.with_diagnostics(diagnostics.of_predictions(summary, pointwise))
    return summary

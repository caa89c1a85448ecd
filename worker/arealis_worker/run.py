"""One attempt at one fit. It works in a local scratch folder and copies that to a stored folder of its own."""

import logging
import shutil
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from sqlalchemy.exc import OperationalError, SQLAlchemyError

from arealis.errors import InputError
from arealis.intake.limits import MOST_DISEASES
from arealis.models import PREVIEW_FILE
from arealis.panel import Panel
from arealis.results import Fit, Progress, run_fit, run_surveillance
from arealis.results.record import Stage, tables_of
from arealis.results.running import CHECKPOINT_FILE, TUNING_FILE
from arealis.results.store import STAGES_FILE, SUMMARY_FILE
from arealis.service import jobs
from arealis.service.records import EARLIER, PANEL_FILE, FitRecord
from arealis.service.storage import StorageError, files_under, is_disk_full
from arealis.service.store import Store
from arealis.spec import parse_spec

T = TypeVar("T")

_LAST = (CHECKPOINT_FILE, STAGES_FILE)  # they name the other files, so they are stored last and fetched first
_REPORT_SECONDS = 0.4  # also how soon a cancel is noticed
_OUTAGE_SECONDS = 600

log = logging.getLogger(__name__)


class _Lost(CancelledError):
    """The fit was cancelled, deleted or given to another worker."""


class _Stopping(CancelledError):
    """This worker was asked to stop."""


class _Yielding(Exception):
    """A board's disease has its row. Its signals wait until every other disease has one too."""


def scratch_root(store: Store) -> Path:
    return store.settings.home / "scratch"


class Run:
    def __init__(self, store: Store, fit: FitRecord, asked_to_stop: Callable[[], bool]) -> None:
        self._store, self._fit, self._asked_to_stop = store, fit, asked_to_stop
        self._scratch = scratch_root(store) / str(fit.run)
        self._working = self._scratch / "fit"
        self._stored = fit.run_folder(fit.run)
        self._copied: dict[str, tuple[int, int]] = {}
        self._reported, self._progress = 0.0, fit.progress or asdict(Progress("compiling", 0))
        self._ready: list[Stage] = fit.ready  # in the storage
        self._finished: list[Stage] = []  # here

    def carry_out(self) -> None:
        store, fit = self._store, self._fit
        log.info("Fit %s %s.", fit.id, "resumes from its checkpoint" if fit.stored_run else "starts")
        try:
            self._fit_and_publish()
            log.info("Fit %s is done.", fit.id)
        except _Stopping:
            jobs.hand_back(store, fit)
        except _Yielding:
            jobs.hand_back(store, fit, position=fit.position + MOST_DISEASES)
        except Exception as error:
            self._through_outage(partial(self._end_after, error))
        with suppress(SQLAlchemyError, StorageError):
            self._remove_leftovers()

    def _end_after(self, error: Exception) -> None:
        store, fit = self._store, self._fit
        # A report that changes nothing tells whether the fit is still ours; if not, the error is only a symptom.
        if not jobs.report(store, fit, run=fit.run):
            log.info("Fit %s is stopped: it was cancelled, deleted or taken over.", fit.id)
        elif isinstance(error, InputError):
            jobs.fail(store, fit, str(error))
        elif is_disk_full(error):
            jobs.fail(store, fit, "The disk is full, so no result was kept. Free some space, then run the fit again.")
        elif isinstance(error, MemoryError):
            jobs.fail(store, fit, "The worker ran out of memory. Fit fewer periods, or choose a simpler model.")
        else:
            log.error("Attempt %d at fit %s failed.", fit.attempts, fit.id, exc_info=error)
            # A checkpoint that cannot be read would fail every attempt, so the last starts afresh.
            if fit.attempts + 1 == store.settings.max_attempts:
                jobs.report(store, fit, stored_run=None)
            jobs.retry(store, fit, f"It failed with {type(error).__name__}; the worker's log says where.")

    def _fit_and_publish(self) -> None:
        try:
            self._through_outage(self._fetch)
            given = Panel.load(self._scratch / PANEL_FILE), parse_spec(self._fit.spec), self._working
            earlier = folder if (folder := self._scratch / EARLIER).exists() else None
            if self._fit.board_id:
                pause = partial(self._on_progress, Progress("summarising", 0.5))
                result = run_surveillance(*given, earlier, pause, only_data=not self._ready)
            else:
                every = self._store.settings.checkpoint_seconds
                result = run_fit(*given, self._on_progress, self._on_checkpoint, every, earlier, self._on_stage)
            if result is None:
                self._store_work(["data"])
                raise _Yielding
            self._publish(result)
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _fetch(self) -> None:
        self._working.mkdir(parents=True, exist_ok=True)
        self._store.storage.get(f"{self._fit.input_folder}/{PANEL_FILE}", self._scratch / PANEL_FILE)
        self._store.storage.get_folder(f"{self._fit.input_folder}/{EARLIER}", self._scratch / EARLIER)
        if self._fit.stored_run:
            earlier = self._fit.run_folder(self._fit.stored_run)
            names = set(self._store.storage.names(earlier)) - {PREVIEW_FILE, SUMMARY_FILE}
            # Files that are newer than the checkpoint do no harm, should their writer still be alive.
            for name in sorted(names, key=lambda name: name not in _LAST):
                self._store.storage.get(f"{earlier}/{name}", self._working / name)

    def _report(self, **values: object) -> None:
        if not jobs.report(self._store, self._fit, **values):
            raise _Lost

    def _on_progress(self, progress: Progress) -> None:
        if self._asked_to_stop():
            raise _Stopping
        if time.monotonic() - self._reported >= _REPORT_SECONDS:
            if progress.previewed is not None:
                try:
                    self._copy([PREVIEW_FILE])
                except OSError:  # the fit can do without
                    progress = replace(progress, previewed=None)
            self._progress = asdict(progress)
            with suppress(OperationalError):  # sampling goes on while the database restarts
                self._report(progress=self._progress | {"ready": self._ready})
            self._reported = time.monotonic()

    def _copy(self, names: list[str]) -> None:
        for name in names:
            status = (self._working / name).stat()
            if self._copied.get(name) != (version := (status.st_size, status.st_mtime_ns)):
                self._store.storage.put(self._working / name, f"{self._stored}/{name}")
                self._copied[name] = version

    def _on_checkpoint(self) -> None:
        self._store_work(self._finished)

    def _on_stage(self, ready: list[Stage]) -> None:
        self._finished = ready
        self._store_work(ready)

    def _store_work(self, ready: list[Stage]) -> None:
        """Store what another attempt could go on from, and what can be read already."""
        present = set(files_under(self._working))
        has_draws = CHECKPOINT_FILE in present or "draws/index.json" in present
        tables = [f"tables/{record.name}.parquet" for stage in ready for record in tables_of(stage)]
        draws = sorted(name for name in present if has_draws and name.startswith("draws/"))
        try:
            self._copy([name for name in (*draws, *tables, PANEL_FILE, TUNING_FILE, *_LAST) if name in present])
            self._report(stored_run=self._fit.run, progress=self._progress | {"ready": ready})
            self._ready = ready
        except (StorageError, OperationalError) as error:
            log.warning("A checkpoint of fit %s was not stored (%s).", self._fit.id, type(error).__name__)

    def _copy_result(self) -> None:
        names = files_under(self._working)
        self._copy(names)
        # The rest goes now, because a published folder must never change. Readers need the stages until then.
        for name in self._copied.keys() - {*names, STAGES_FILE}:
            self._store.storage.remove(f"{self._stored}/{name}")

    def _publish(self, result: Fit) -> None:
        """Only the stages that are ready are read until the row says `done`."""
        self._through_outage(self._copy_result)
        if not self._through_outage(lambda: jobs.finish(self._store, self._fit, result.summary, list(result.tables))):
            raise _Lost

    def _through_outage(self, step: Callable[[], T]) -> T:
        """Repeat a step while the database or the storage is away, since the work in hand may have taken hours."""
        deadline = time.monotonic() + _OUTAGE_SECONDS
        while True:
            try:
                return step()
            except (OperationalError, StorageError) as error:
                hopeless = is_disk_full(error) or isinstance(error.__cause__, FileNotFoundError)
                if hopeless or self._asked_to_stop() or time.monotonic() > deadline:
                    raise
                time.sleep(1)

    def _remove_leftovers(self) -> None:
        """Once the fit has ended, only the run that finished it keeps a folder."""
        with self._store.transaction() as session:
            fit = session.get(FitRecord, self._fit.id)
        if fit is None:
            self._store.storage.remove(self._fit.folder)
        elif fit.status not in jobs.UNFINISHED:
            runs = {name.partition("/")[0] for name in self._store.storage.names(fit.runs_folder)}
            for run in runs - {fit.stored_run}:
                self._store.storage.remove(fit.run_folder(run))

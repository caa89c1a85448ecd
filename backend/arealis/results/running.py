"""Run a fit from a panel to a finished folder."""

import json
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_limits

from arealis.files import once_released
from arealis.heap import kept_heap
from arealis.loading import load_scipy
from arealis.models import (
    PREVIEW_FILE,
    Model,
    Progress,
    Run,
    load_tuning,
    resolve,
    sample,
    save_tuning,
)
from arealis.panel import Panel
from arealis.results.diagnostics import of_sampling
from arealis.results.fit import Fit
from arealis.results.record import Stage, table_names, tables_of
from arealis.results.stages import Stages, write_whole
from arealis.results.store import FORMAT, NOT_SAMPLED, STAGES_FILE, SUMMARY_FILE, Fitting
from arealis.results.summary import FitSummary
from arealis.results.tables.news import update_of
from arealis.results.tables.outliers import q_threshold
from arealis.spec import Spec, require_counts_to_withhold
from arealis.surveillance.nowcast import with_learnt_completeness
from arealis.threads import start, watch

CHECKPOINT_FILE, TUNING_FILE = "checkpoint.npz", "tuning.npz"
_AFTER_SAMPLING: dict[Stage, Progress] = {
    "maps": Progress("summarising", 0.95),
    "details": Progress("summarising", 0.96),
    "check": Progress("checking", 0.97),
}


def run_fit(
    panel: Panel,
    spec: Spec,
    folder: Path,
    on_progress: Callable[[Progress], None] = lambda _: None,
    on_checkpoint: Callable[[], None] = lambda: None,
    checkpoint_seconds: float = 30,
    earlier: Path | None = None,
    on_stage: Callable[[list[Stage]], None] = lambda _: None,
) -> Fit:
    """Fit in `folder`, going on from whatever an earlier attempt left there. An error from a callback stops the fit.

    When `on_checkpoint` is called, checkpoint.npz and the files under draws/ are consistent. `on_stage` is given the
    stages that can be read with `FitStore.so_far`. `earlier` is what `keep_for_update` wrote of the fit that this one
    updates.
    """
    stopped, announced = threading.Event(), 0

    def pause() -> None:
        if stopped.is_set():
            raise CancelledError

    def report(progress: Progress) -> None:
        nonlocal announced
        if len(ready := stages.ready) > announced:
            announced = len(ready)
            on_stage(ready)
        on_progress(progress)

    load_scipy()
    with threadpool_limits(1), kept_heap():
        panel = with_learnt_completeness(panel)
        [spec] = watch([lambda: resolve(panel, spec)], lambda: on_progress(Progress("compiling", 0)))
        require_counts_to_withhold(spec)
        folder.mkdir(parents=True, exist_ok=True)
        stages, fitting = Stages(folder, panel, _first_summary(panel, spec, earlier)), Fitting(pause, earlier)
        data = start(partial(_without_draws, stages, fitting))
        try:
            previewed = None
            if not stages.summary.draws:
                model, run = sample(panel, spec, folder, report, on_checkpoint, checkpoint_seconds)
                watch([partial(_keep_draws, stages, model, run)], partial(on_progress, _AFTER_SAMPLING["maps"]))
                fitting, previewed = replace(fitting, tuning=run.tuning), run.previewed
            else:
                fitting = replace(fitting, tuning=load_tuning(folder / TUNING_FILE, Model(panel, stages.summary.spec)))
            sampled, summary = time.monotonic(), stages.summary
            for stage, progress in _AFTER_SAMPLING.items():
                progress = replace(progress, min_ess=summary.min_ess, max_r_hat=summary.max_r_hat, previewed=previewed)
                watch([partial(stages.run, stage, fitting)], partial(report, progress), stopped)
                watch([data.result], partial(report, progress), stopped)  # the stages after the maps read its tables
        except BaseException:
            stopped.set()
            wait([data], timeout=0.5)
            raise
    return _finish(folder, stages.summary.changed(seconds=summary.seconds + time.monotonic() - sampled))


def run_surveillance(
    panel: Panel,
    spec: Spec,
    folder: Path,
    earlier: Path | None = None,
    pause: Callable[[], None] = lambda: None,
    only_data: bool = False,
) -> Fit | None:
    """The stages that need no draws, stored as a fit with no model. With `only_data`, a later call finishes it."""
    with threadpool_limits(1):
        panel = with_learnt_completeness(panel)
        sampled = {record.name: NOT_SAMPLED for stage in _AFTER_SAMPLING for record in tables_of(stage)}
        first = _first_summary(panel, spec, earlier).changed(converged=True, unavailable=sampled)
        folder.mkdir(parents=True, exist_ok=True)
        stages, fitting = Stages(folder, panel, first), Fitting(pause, earlier)
        if only_data:
            stages.run("data", fitting)
            return None
        _without_draws(stages, fitting)
    return _finish(folder, stages.summary)


def _without_draws(stages: Stages, fitting: Fitting) -> None:
    stages.run("data", fitting)
    stages.run("signals", fitting)


def _first_summary(panel: Panel, spec: Spec, earlier: Path | None) -> FitSummary:
    blank = FitSummary(version=version("arealis"), spec=spec, recommended=spec.is_recommended)
    summary = FitSummary.model_validate(blank.model_dump(mode="json", exclude={"update"}))  # so that all is written
    return summary.changed(update=update_of(earlier, panel)) if earlier else summary


def _keep_draws(stages: Stages, model: Model, run: Run) -> None:
    """After this, an attempt that takes the fit over does not sample again."""
    folder, draws = stages.folder, run.draws.packed_if_large()
    draws.save_index(model.stored_names)
    save_tuning(folder / TUNING_FILE, run.tuning, run.held)
    sampled = {
        "format": FORMAT if draws.packed else 1,  # the first release can open all but packed draws
        "spec": model.spec.model_dump(mode="json"),
        "recommended": model.spec.is_recommended,
        "converged": run.convergence.converged,
        "min_ess": run.convergence.min_ess,
        "max_r_hat": run.convergence.max_r_hat,
        "draws": len(draws),
        "divergent_share": run.divergent_share,
        "seconds": run.seconds,
        "gradient_kind": "derivative" if model.entry.continuous_time else "difference",
        "q_threshold": q_threshold(model),
        "reference_rate": model.family.reference,
    }
    stages.record(lambda summary: summary.changed(**sampled).with_diagnostics(of_sampling(model, run)))
    unpacked = [f"draws/{chunk.file}" for chunk in run.draws.chunks if draws.packed]
    _remove(folder, CHECKPOINT_FILE, *unpacked)


def _finish(folder: Path, summary: FitSummary) -> Fit:
    listed = {name: summary.unavailable[name] for name in table_names() if name in summary.unavailable}
    failed = {name: why for name, why in summary.unavailable.items() if why in (*summary.warnings, NOT_SAMPLED)}
    written = summary.changed(unavailable=listed | failed).as_written()
    write_whole(folder / SUMMARY_FILE, json.dumps(written, indent=2, allow_nan=False))
    _remove(folder, CHECKPOINT_FILE, TUNING_FILE, PREVIEW_FILE, STAGES_FILE)
    return Fit.open(folder)


def _remove(folder: Path, *names: str) -> None:
    for name in names:
        once_released(partial((folder / name).unlink, missing_ok=True))

"""Private home of `arealis.Board`: a board with no server, kept in a folder."""

import json
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path

import geopandas as gpd
import pandas as pd
import psutil

from arealis import capped
from arealis.errors import InputError, UnavailableError
from arealis.intake import BoardIntake
from arealis.panel import Panel
from arealis.results import board, csv_text, keep_for_update, published, run_surveillance
from arealis.results.store import SUMMARY_FILE, FitStore, Results
from arealis.spec import Spec, parse_spec
from arealis.views.briefing import briefing_html
from arealis.views.outline import outline_of
from arealis.views.study import Context
from arealis.views.subject import Subject

BRIEFING = "briefing.html"
_FORMAT, _ABOUT, _SHAPES, _PANEL = 1, "board.json", "shapes.parquet", "panel.npz"
_MOST_SECONDS = 3600


class Board:
    """Several diseases side by side: each against its usual level, with its outbreaks, signals and nowcast."""

    def __init__(self, folder: Path, withhold_below: int | None) -> None:
        self._folder, self._withhold_below = folder, withhold_below
        self._about = json.loads((folder / _ABOUT).read_text(encoding="utf-8"))
        if self._about["format"] > _FORMAT:
            raise InputError(f"{folder.parent} was written by a newer Arealis. Upgrade to open it.")

    def __repr__(self) -> str:
        return f"<Board of {len(self._about['diseases'])} diseases>"

    def published(self, withhold_below: int | None) -> "Board":
        """The same board, with counts below this withheld. With None, nothing is."""
        other = Board(self._folder, withhold_below)
        vars(other)["_original"] = self  # a temporary folder lasts as long as its board
        return other

    def table(self, name: str) -> pd.DataFrame:
        """`board`, with a row for each disease; or `outbreaks`, `signals` or `nowcast`, each with `outcome`."""
        return self._board.table(name)

    def write(self, out: str | Path) -> None:
        """Write each table as NAME.csv, and briefing.html."""
        (out := Path(out)).mkdir(parents=True, exist_ok=True)
        for name in board.BOARD_TABLES:
            (out / f"{name}.csv").write_text(csv_text(self.table(name)), encoding="utf-8", newline="")
        subject, outline = (
            Subject(Panel.load(self._folder / _PANEL)),
            outline_of(gpd.read_parquet(self._folder / _SHAPES)),
        )
        context, rate = Context(**self._about["context"]), self._spec.report.false_discovery
        (out / BRIEFING).write_text(briefing_html(self._board, subject, outline, context, rate), encoding="utf-8")

    @property
    def _spec(self) -> Spec:
        return parse_spec(self._about["spec"])

    def _stores(self) -> Iterator[tuple[str, Path]]:
        return ((name, self._folder / str(at)) for at, name in enumerate(self._about["diseases"]))

    @cached_property
    def _board(self) -> board.Board:
        rows = []
        for name, folder in self._stores():
            opened = partial(_open, folder, self._withhold_below)
            try:
                if problem := self._about["diseases"][name]:
                    raise InputError(problem)
                rows.append(board.Watched(name, board.Digest.of(opened()), opened))
            except InputError as fault:
                rows.append(board.Watched(name, problem=str(fault)))
        return board.Board(rows, self._withhold_below)


def _open(folder: Path, withhold_below: int | None) -> Results:
    store = FitStore.open(folder) if (folder / SUMMARY_FILE).exists() else FitStore.so_far(folder, ["data"])
    return published(store, withhold_below)


def stored_board(folder: Path) -> Board | None:
    return Board(folder, None) if (folder / _ABOUT).is_file() else None


def what_to_continue(earlier: Board) -> tuple[Spec, dict[str, bytes]]:
    kept = {name: folder / _PANEL for name, folder in earlier._stores()}
    return earlier._spec, {name: path.read_bytes() for name, path in kept.items() if path.exists()}


def _survey(packed: bytes, spec: Spec, folder: Path, earlier: Path | None, only_data: bool) -> None:
    run_surveillance(Panel.load(packed), spec, folder, earlier, only_data=only_data)


def run_board(
    intake: BoardIntake,
    folder: Path,
    context: Context,
    earlier: Board | None = None,
    on_ready: Callable[[str, Results], None] = lambda *_: None,
) -> Board:
    """Every disease's outbreaks, and then its signals. Each is worked out apart, so one that fails costs no other."""
    folder = folder.absolute()  # the processes that do the work keep the directory in which they started
    folder.mkdir(parents=True, exist_ok=True)
    spec, problems = intake.whole.spec, {disease.name: disease.problem for disease in intake.diseases}
    before, tasks = dict(earlier._stores()) if earlier else {}, {}
    for at, disease in enumerate(intake.diseases):
        own, kept = folder / str(at), None
        if disease.name in before:
            with suppress(InputError, UnavailableError):
                own.mkdir()
                kept = keep_for_update(FitStore.open(before[disease.name]), context.title, own / "earlier")[0].parent
        if disease.packed:
            asked = board.watch_spec(disease.spec, Panel.load(disease.packed), len(intake.diseases))
            tasks[disease.name] = partial(_survey, disease.packed, asked, own, kept), own
    run = partial(
        capped.run_capped, most_bytes=psutil.virtual_memory().total / 2, most_seconds=_MOST_SECONDS, preload=__name__
    )
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        for only_data in (True, False):
            running = {
                threads.submit(run, partial(task, only_data)): name
                for name, (task, _) in tasks.items()
                if not problems[name]
            }
            for done in as_completed(running):
                name = running[done]
                if (error := done.exception()) and only_data:
                    problems[name] = (
                        str(error) if isinstance(error, InputError) else f"It ended in {type(error).__name__}."
                    )
                elif only_data:
                    on_ready(name, _open(tasks[name][1], spec.report.withhold_below))
    intake.whole.panel.save(folder / _PANEL)
    intake.whole.shapes.to_parquet(folder / _SHAPES)
    about = {"format": _FORMAT, "diseases": problems, "spec": spec.model_dump(mode="json"), "context": asdict(context)}
    (folder / _ABOUT).write_text(json.dumps(about), encoding="utf-8")
    return Board(folder, spec.report.withhold_below)

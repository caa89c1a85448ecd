"""Heavy answers about a fit. Each is made once, in another process, and kept as a file until the fit is deleted."""

import codecs
import json
import shutil
import threading
import zipfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from weakref import WeakValueDictionary

import pandas as pd

from arealis.capped import EndedError, OverMemoryError, OverTimeError, run_capped
from arealis.errors import InputError
from arealis.files import once_released
from arealis.intake import Groupings
from arealis.results import TABLES
from arealis.results.board import Board
from arealis.service.accounts import digest
from arealis.service.boards import StoredBoard
from arealis.service.groupings import stored_groupings
from arealis.service.memory import memory_for_a_fit
from arealis.service.stored_fits import PortableFit, StoredFit
from arealis.views.briefing import briefing_html
from arealis.views.downloads import write_download
from arealis.views.outline import Outline
from arealis.views.state import ViewState
from arealis.views.study import Context, file_name
from arealis.views.subject import Subject

_LIGHT_CELLS = 30_000  # regions by periods, which this process answers for in about a second
_HUB_WEIGHT = 23  # its quantiles
_MOST_SECONDS = 3600
_MOST_KEPT, _MOST_KEPT_BYTES = 40, 2**30  # for each fit

_making: WeakValueDictionary[Path, threading.Lock] = WeakValueDictionary()
_finding = threading.Lock()
_one_at_a_time = threading.Lock()  # so that a process is left for reading uploads


def table(found: StoredFit, name: str, **asked: Any) -> pd.DataFrame:
    """Any table or question. A large answer's text comes as categories, which take little room."""
    results, asked = found.results, {key: value for key, value in asked.items() if value is not None}
    results.require(name)
    regions, periods = results.panel.shape
    periods += asked.get("horizon", 0) * (_HUB_WEIGHT if name == "hub_forecast" else 1)
    is_light = "region" in asked or regions * periods <= _LIGHT_CELLS
    if TABLES[name].stage and not asked:
        if is_light or results.pending or found.whole.is_stored(name):
            return found.table(name)
    elif is_light:
        return results.table(name, **asked)
    return pd.read_parquet(_kept(found, [name, asked], partial(_write_table, found.portable, name, asked)))


def download(found: StoredFit, context: Context, name: str, state: ViewState, bom: bool) -> Path:
    groupings = stored_groupings(found.store, found.record)
    asked = [name, vars(context), state.model_dump(), groupings, bom and name == "tables.zip"]
    return _kept(found, asked, partial(_write_download, found.portable, groupings, context, name, state, bom))


def briefing(found: StoredBoard) -> Path:
    record, board = found.record, found.board
    context = Context(record.name, record.dataset.simulated, record.dataset.credit)
    rate = record.spec["report"]["false_discovery"]
    asked = [vars(context), [mark.id for mark in found.marks], board.withhold_below]
    write = partial(
        _write_briefing,
        Board(board.diseases, board.withhold_below, board.marks),
        found.subject,
        found.outline,
        context,
        rate,
    )
    return _kept(found, asked, write)


def _write_briefing(
    board: Board, subject: Subject, outline: Outline, context: Context, rate: float, folder: Path
) -> None:
    path = folder / file_name("briefing", ".html", True, context.simulated)
    path.write_text(briefing_html(board, subject, outline, context, rate), encoding="utf-8")


def _kept(found: StoredFit | StoredBoard, asked: list[Any], write: Callable[[Path], None]) -> Path:
    """The one file that `write` leaves in the folder that it is given."""
    record, settings = found.record, found.store.settings
    of_a_fit = [found.record.stored_run, found.withhold_below] if isinstance(found, StoredFit) else []
    key = digest(json.dumps([version("arealis"), *of_a_fit, asked], default=str))
    folder = settings.home / "cache" / record.folder / "answers" / key[:32]
    with _finding:
        turn = _making.setdefault(folder, threading.Lock())
    with turn:
        if not folder.is_dir():
            folder.parent.mkdir(parents=True, exist_ok=True)
            with _one_at_a_time, TemporaryDirectory(dir=folder.parent, prefix=".making-") as workspace:
                _make_room(folder.parent)
                (made := Path(workspace, "answer")).mkdir()
                _in_another_process(partial(write, made), memory_for_a_fit(settings))
                if not folder.is_dir():  # another web process may have made it meanwhile
                    once_released(lambda: made.rename(folder))
        folder.touch()
        return next(folder.iterdir())


def _make_room(answers: Path) -> None:
    """Those that were asked for longest ago go."""
    kept = sorted(answers.glob("[0-9a-f]*"), key=lambda folder: -folder.stat().st_mtime)
    used = 0
    for place, folder in enumerate(kept, start=1):
        used += sum(file.stat().st_size for file in folder.iterdir())
        if place >= _MOST_KEPT or (place > 1 and used > _MOST_KEPT_BYTES):
            shutil.rmtree(folder, ignore_errors=True)


def _in_another_process(work: Callable[[], None], most_bytes: int) -> None:
    try:
        if failure := run_capped(partial(_or_file_error, work), most_bytes, _MOST_SECONDS, preload=__name__):
            raise failure
    except (OverMemoryError, OverTimeError, EndedError):
        raise InputError(
            "This answer needs more memory or time than the server allows. Ask for fewer periods, or use the "
            "command line."
        ) from None


def _or_file_error(work: Callable[[], None]) -> OSError | None:
    """So that a full disk is reported as one."""
    try:
        work()
    except OSError as error:
        return OSError(error.errno, error.strerror)
    return None


def _write_table(fit: PortableFit, name: str, asked: dict[str, Any], folder: Path) -> None:
    answer = fit.results().table(name, **asked)
    answer.astype(dict.fromkeys(answer.select_dtypes("str"), "category")).to_parquet(folder / "rows", index=False)


def _write_download(
    fit: PortableFit, groupings: Groupings, context: Context, name: str, state: ViewState, bom: bool, folder: Path
) -> None:
    path = write_download(fit.study(groupings), context, name, state, folder)
    if bom and name == "tables.zip":
        plain = path.replace(path.with_name("plain"))
        with zipfile.ZipFile(plain) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target:
            for member in source.namelist():
                target.writestr(member, codecs.BOM_UTF8 + source.read(member))
        plain.unlink()

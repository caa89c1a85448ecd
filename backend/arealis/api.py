"""Private home of `arealis.fit` and `arealis.watch`."""

import shutil
import sys
import tempfile
import warnings
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd

from arealis.intake import Intake, board_of_frames, read_frames
from arealis.results import Fit, run_fit, store_of
from arealis.spec import parse_spec

if TYPE_CHECKING:
    from arealis.watching import Board


def fit(
    table: pd.DataFrame, regions: gpd.GeoDataFrame | None = None, spec: Mapping[str, Any] | None = None, **keys: Any
) -> Fit:
    """Fit a model to a table of regions and periods, and their map. With no map, a built-in one is taken.

    The spec's keys may be given as a mapping, as keywords, or both: `fit(table, regions, model="hcar")`. Doubts about
    the data or the fit raise warnings. The draws last as long as the result unless it is saved.
    """
    intake = read_frames(table, regions, parse_spec({**(spec or {}), **keys}))
    _say(intake)
    folder = Path(tempfile.mkdtemp(prefix="arealis-"))
    try:
        result = run_fit(intake.panel, intake.spec, folder)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(store_of(result), shutil.rmtree, folder, ignore_errors=True)
    for message in result.summary["warnings"]:
        warnings.warn(message, stacklevel=2)
    return result


def watch(
    table: pd.DataFrame,
    regions: gpd.GeoDataFrame | None = None,
    spec: Mapping[str, Any] | None = None,
    *,
    by: str | None = None,
    outcomes: Sequence[str] | None = None,
    **keys: Any,
) -> "Board":
    """Set every disease of a table against its usual level, with no sampling.

    `by` is the column that names the diseases, or `outcomes` are their columns. The rest is as for `fit`.
    """
    from arealis.views.study import Context  # only a board draws anything
    from arealis.watching import run_board

    keys = {**(spec or {}), **keys}
    named = {"disease": by} if by else {"outcomes": list(outcomes)} if outcomes else {}
    intake = board_of_frames(table, regions, parse_spec(keys | {"columns": {**keys.get("columns", {}), **named}}))
    _say(intake.whole)
    kept = tempfile.TemporaryDirectory(prefix="arealis-", ignore_cleanup_errors=True)
    board = run_board(intake, Path(kept.name), Context("Disease board"))
    weakref.finalize(board, kept.cleanup)
    return board


def _say(intake: Intake) -> None:
    for finding in intake.findings:
        if finding.level == "warning":
            warnings.warn(finding.message, stacklevel=3)
        elif finding.code == "built_in_map":
            print(finding.message, file=sys.stderr)

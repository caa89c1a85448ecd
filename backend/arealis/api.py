"""Private home of `arealis.fit`."""

import shutil
import sys
import tempfile
import warnings
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from arealis.intake import read_frames
from arealis.results import Fit, run_fit, store_of
from arealis.spec import parse_spec


def fit(
    table: pd.DataFrame, regions: gpd.GeoDataFrame | None = None, spec: Mapping[str, Any] | None = None, **keys: Any
) -> Fit:
    """Fit a model to a table of regions and periods, and their map. With no map, a built-in one is taken.

    The spec's keys may be given as a mapping, as keywords, or both: `fit(table, regions, model="hcar")`. Doubts about
    the data or the fit raise warnings. The draws last as long as the result unless it is saved.
    """
    intake = read_frames(table, regions, parse_spec({**(spec or {}), **keys}))
    for finding in intake.findings:
        if finding.level == "warning":
            warnings.warn(finding.message, stacklevel=2)
        elif finding.code == "built_in_map":
            print(finding.message, file=sys.stderr)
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

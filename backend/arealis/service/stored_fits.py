"""A fit's files, opened for reading. They never change once written, so what is read is remembered."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import geopandas as gpd
import pandas as pd

from arealis.results import Fit
from arealis.service.records import FINDINGS_FILE, SHAPES_FILE, FitRecord
from arealis.service.store import Store


@lru_cache(maxsize=16)
def _open(folder: Path) -> Fit:
    return Fit.open(folder)


@lru_cache(maxsize=32)
def _table(folder: Path, name: str) -> pd.DataFrame:
    return _open(folder).table(name)


@lru_cache(maxsize=16)
def _shapes(path: Path) -> gpd.GeoDataFrame:
    return gpd.GeoDataFrame.from_features(json.loads(path.read_bytes()), "EPSG:4326", ["region", "name", "geometry"])


@dataclass(frozen=True)
class StoredFit:
    store: Store
    record: FitRecord

    @property
    def _result_folder(self) -> Path:
        return self.store.storage.local_folder(self.record.run_folder(self.record.stored_run))

    @property
    def fit(self) -> Fit:
        return _open(self._result_folder)

    def table(self, name: str) -> pd.DataFrame:
        return _table(self._result_folder, name)

    @property
    def shapes_file(self) -> Path:
        return self.store.storage.local_folder(self.record.input_folder) / SHAPES_FILE

    @property
    def findings(self) -> list[dict[str, str]]:
        """What intake said of the data when the fit was queued."""
        return json.loads(self.shapes_file.with_name(FINDINGS_FILE).read_bytes())

    @property
    def shapes(self) -> gpd.GeoDataFrame:
        return _shapes(self.shapes_file)

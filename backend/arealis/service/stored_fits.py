"""A fit's files, opened for reading. A stage never changes once it is ready, so what is read is remembered."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import shapely
from pydantic_core import from_json

from arealis.diagnostics import Diagnostic
from arealis.intake import Plan
from arealis.results import Results, published
from arealis.results.record import Stage
from arealis.results.store import STAGES_FILE, FitStore
from arealis.service.records import FINDINGS_FILE, PANEL_FILE, PLAN_FILE, SHAPES_FILE, FitRecord
from arealis.service.store import Store
from arealis.spec import Spec, parse_spec
from arealis.views.outline import Outline, outline_of
from arealis.views.study import Study

Ready = tuple[Stage, ...] | None  # None once the fit is done


@lru_cache(maxsize=16)
def _open(folder: Path, ready: Ready) -> FitStore:
    return FitStore.open(folder) if ready is None else FitStore.so_far(folder, ready)


@lru_cache(maxsize=16)
def _published(folder: Path, ready: Ready, withhold_below: int | None) -> Results:
    return published(_open(folder, ready), withhold_below)


@lru_cache(maxsize=32)
def _table(results: Results, name: str) -> pd.DataFrame:
    # Plain objects, in few blocks: Arrow's strings give up the GIL at every step of a filter, which is slow under load.
    table = results.table(name)
    return table.astype(dict.fromkeys(table.select_dtypes("str"), object)).copy()


@lru_cache(maxsize=16)
def _shapes(path: Path) -> gpd.GeoDataFrame:
    text = path.read_bytes()  # parsed twice, by two fast parsers: `from_features` takes three times as long
    labels = pd.DataFrame([feature["properties"] for feature in from_json(text)["features"]])
    return gpd.GeoDataFrame(labels, geometry=shapely.get_parts(shapely.from_geojson(text)), crs="EPSG:4326")


@lru_cache(maxsize=16)
def outline_in(path: Path) -> Outline:
    return outline_of(_shapes(path))


class PortableFit(NamedTuple):
    """Where a fit is, for another process to open. That keeps nothing, so as to stay small."""

    folder: Path
    ready: Ready
    withhold_below: int | None
    shapes_file: Path

    def results(self) -> Results:
        return published(_open.__wrapped__(self.folder, self.ready), self.withhold_below)

    def study(self, groupings: dict[str, dict[str, str]]) -> Study:
        shapes = _shapes.__wrapped__(self.shapes_file)
        return Study(self.results(), lambda: shapes, None, lambda: groupings)


@dataclass(frozen=True)
class StoredFit:
    store: Store
    record: FitRecord

    @property
    def _ready(self) -> Ready:
        return None if self.record.status == "done" else tuple(self.record.ready)

    @property
    def _result_folder(self) -> Path:
        storage, folder, ready = self.store.storage, self.record.run_folder(self.record.stored_run), self._ready
        if ready is None:
            return storage.local_folder(folder)
        # Nothing else of a running fit is final.
        final = (STAGES_FILE, "panel.npz", "tables/", *(["draws/"] if "maps" in ready else []))
        return storage.local_part(folder, final, version="-".join(ready))

    @property
    def withhold_below(self) -> int | None:
        """The record's, which can be changed once the fit has ended."""
        return self.record.spec["report"].get("withhold_below")

    @property
    def whole(self) -> FitStore:
        """With nothing withheld: never for an answer."""
        return _open(self._result_folder, self._ready)

    @property
    def results(self) -> Results:
        return _published(self._result_folder, self._ready, self.withhold_below)

    @property
    def portable(self) -> "PortableFit":
        return PortableFit(self._result_folder, self._ready, self.withhold_below, self.shapes_file)

    def table(self, name: str) -> pd.DataFrame:
        return _table(self.results, name)

    @property
    def shapes_file(self) -> Path:
        return self.store.storage.local_folder(self.record.map_folder) / SHAPES_FILE

    @property
    def panel_file(self) -> Path:
        """As it was read, with nothing withheld."""
        return self.store.storage.local_folder(self.record.input_folder) / PANEL_FILE

    @property
    def findings(self) -> list[dict[str, str]]:
        """What intake said of the data when the fit was queued."""
        return json.loads(self.shapes_file.with_name(FINDINGS_FILE).read_bytes())

    @property
    def plan(self) -> dict[str, Any]:
        """How its files were read. Where none was kept, the findings and the spec say all but who decided."""
        if (kept := self.shapes_file.with_name(PLAN_FILE)).exists():
            return json.loads(kept.read_bytes())
        said: list[Any] = self.findings
        return Plan.of(
            Spec(), parse_spec(self.record.spec), [Diagnostic(**{"code": ""} | item) for item in said]
        ).describe()

    @property
    def shapes(self) -> gpd.GeoDataFrame:
        return _shapes(self.shapes_file)

    @property
    def outline(self) -> Outline:
        return outline_in(self.shapes_file)

    def prepare_map(self) -> None:
        """While the fit samples, so that a large map does not hold up the first sight of its results."""
        with suppress(Exception):  # the fit may be gone by now; any real fault shows when the map is asked for
            outline_in(self.shapes_file)

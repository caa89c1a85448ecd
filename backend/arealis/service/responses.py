"""Answers that are not one JSON object: paged lists, tables in three formats, maps and downloads."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeVar
from urllib.parse import quote

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from pydantic_core import to_json
from sqlalchemy import ColumnElement, func, select

from arealis.errors import InputError
from arealis.results import csv_text
from arealis.service.access import R, record_export
from arealis.service.records import DatasetRecord, FitRecord, Work
from arealis.service.store import Store
from arealis.views.study import file_name

Item = TypeVar("Item")

GEOJSON = "application/geo+json"
ROW_FORMATS: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The rows. The header X-Total-Count says how many match before `limit` and `offset`.",
        "content": {
            "application/json": {"schema": {"type": "array", "items": {"type": "object"}}},
            "text/csv": {},
            GEOJSON: {},
        },
    }
}

Bom = Annotated[bool, Query(description="Start CSV with a byte-order mark, by which Excel knows it for UTF-8.")]

_ROWS_AT_ONCE = 20_000
_LARGEST_GEOJSON = 100 * 2**20
_Offset = Annotated[int, Query(ge=0, le=2**31 - 1)]


class GeoJSONResponse(Response):
    media_type = GEOJSON


def attachment(file_name: str) -> dict[str, str]:
    plain = re.sub(r"[^A-Za-z0-9._-]+", "_", file_name)
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(file_name, safe='')}"}


def shapes_geojson(shapes: gpd.GeoDataFrame) -> str:
    return shapes[["region", "name", "geometry"]].set_axis(list(shapes["region"])).to_json()


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    total: int
    limit: int
    offset: int


@dataclass(frozen=True)
class _Paging:
    store: Store
    limit: int
    offset: int

    def of(self, kind: type[R], conditions: list[ColumnElement[bool]], describe: Callable[[R], Item]) -> Page[Item]:
        newest_first = select(kind).where(*conditions).order_by(kind.created.desc(), kind.id)
        with self.store.transaction() as session:
            total = session.scalar(select(func.count()).select_from(kind).where(*conditions)) or 0
            records = session.scalars(newest_first.limit(self.limit).offset(self.offset)).all()
        return Page(items=[describe(record) for record in records], total=total, limit=self.limit, offset=self.offset)


async def _paging(request: Request, limit: Annotated[int, Query(ge=1, le=500)] = 50, offset: _Offset = 0) -> _Paging:
    return _Paging(request.app.state.store, limit, offset)


Paging = Annotated[_Paging, Depends(_paging)]


def _records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in frame.to_numpy(dtype=object).tolist()]


def _json(value: object) -> bytes:
    return to_json(value, inf_nan_mode="null", fallback=lambda item: None if item is pd.NA else str(item))


def _slices(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """At least one, though it be empty."""
    plain = dict.fromkeys(frame.select_dtypes("category"), object)
    for first in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        rows = frame.iloc[first : first + _ROWS_AT_ONCE]
        yield rows.astype(plain) if plain else rows


def _csv_pieces(frame: pd.DataFrame, bom: bool) -> Iterator[bytes]:
    for number, rows in enumerate(_slices(frame)):
        yield csv_text(rows, header=number == 0).encode("utf-8-sig" if bom and number == 0 else "utf-8")


def _json_pieces(frame: pd.DataFrame) -> Iterator[bytes]:
    for number, rows in enumerate(_slices(frame)):
        yield (b"," if number else b"[") + _json(_records(rows))[1:-1]
    yield b"]"


def _in_pieces(frame: pd.DataFrame, pieces: Iterator[bytes], headers: dict[str, str], media_type: str) -> Response:
    """A long table is sent as it is written, so that its text is never whole in memory."""
    if len(frame) > _ROWS_AT_ONCE:
        return StreamingResponse(pieces, 200, headers, media_type)
    return Response(b"".join(pieces), 200, headers, media_type)


def _feature_collection(frame: pd.DataFrame, shapes: gpd.GeoDataFrame) -> bytes:
    outlines = dict(zip(shapes["region"], (text.encode() for text in shapely.to_geojson(shapes.geometry)), strict=True))
    geometries = [outlines.get(region, b"null") for region in frame["region"]]
    if sum(map(len, geometries)) > _LARGEST_GEOJSON:
        raise InputError("Each row repeats its region's outline, and these are too many. Choose a `period`.")
    features = (
        b'{"type":"Feature","properties":%b,"geometry":%b}' % (_json(row), geometry)
        for row, geometry in zip(_records(frame), geometries, strict=True)
    )
    return b'{"type":"FeatureCollection","features":[%b]}' % b",".join(features)


def _download_name(table: str, suffix: str, sources: Sequence[Work]) -> str:
    converged = all((item.summary or {}).get("converged") for item in sources if isinstance(item, FitRecord))
    simulated = any((item if isinstance(item, DatasetRecord) else item.dataset).simulated for item in sources)
    return file_name(table, suffix, converged, simulated)


@dataclass(frozen=True)
class _Rows:
    """Which rows of a table the caller wants, and in what format."""

    request: Request
    format: str
    region: list[str]
    period: list[str]
    part: str | None
    limit: int | None
    offset: int
    bom: bool
    names: bool

    def _matching(self, frame: pd.DataFrame, table: str) -> pd.DataFrame:
        filters = (
            ("period", self.period, ("period", "from")),
            ("region", self.region, ("region", "a", "b", "source", "target")),
            ("part", [self.part] if self.part else [], ("part",)),
        )
        kept = np.full(len(frame), True)
        for parameter, wanted, columns in filters:
            if wanted:
                matches = [frame[column].isin(wanted).to_numpy() for column in columns if column in frame]
                if not matches:
                    raise InputError(f"The table '{table}' cannot be filtered by {parameter}. Leave out `{parameter}`.")
                kept &= np.any(matches, axis=0)
        return frame if kept.all() else frame.take(np.flatnonzero(kept))

    def answer(
        self,
        frame: pd.DataFrame,
        table: str,
        sources: Sequence[Work],
        shapes: Callable[[], gpd.GeoDataFrame] | None = None,
    ) -> Response:
        frame = self._matching(frame, table)
        headers = {"X-Total-Count": str(len(frame))}
        frame = frame.iloc[self.offset :][: self.limit]
        if self.format != "json":
            headers |= attachment(_download_name(table, f".{self.format}", sources))
        if self.format == "csv":
            response = _in_pieces(frame, _csv_pieces(frame, self.bom), headers, "text/csv")
        elif self.format == "geojson":
            if shapes is None or "region" not in frame:
                raise InputError(f"The table '{table}' is not by region, so it has no map. Ask for json or csv.")
            response = GeoJSONResponse(_feature_collection(frame, shapes()), 200, headers)
        else:
            response = _in_pieces(frame, _json_pieces(frame), headers, "application/json")
        # JSON read in a browser's session is a page being viewed; read with a token, it is data leaving.
        credential = self.request.scope["arealis.caller"].credential
        if self.format != "json" or (credential and credential.kind == "token"):
            record_export(self.request, *sources)
        return response


async def _rows(
    request: Request,
    format: Literal["json", "csv", "geojson"] = "json",
    region: Annotated[list[str] | None, Query(description="Keep these regions.")] = None,
    period: Annotated[list[str] | None, Query(description="Keep these periods, or changes from them.")] = None,
    part: Literal["residual", "total"] | None = None,
    limit: Annotated[int | None, Query(ge=1, le=2**31 - 1)] = None,
    offset: _Offset = 0,
    bom: Bom = False,
    names: Annotated[bool, Query(description="Add each region's name.")] = False,
) -> _Rows:
    return _Rows(request, format, region or [], period or [], part, limit, offset, bom, names)


Rows = Annotated[_Rows, Depends(_rows)]

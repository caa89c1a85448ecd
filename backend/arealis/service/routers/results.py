"""A fit's tables, the questions that its draws can answer, and the comparison of fits."""

import datetime
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, HTTPException, Path, Query, Response
from pydantic import Field
from sqlalchemy import select

from arealis.errors import InputError
from arealis.results import table_names
from arealis.results.comparison import comparison
from arealis.results.exports import named
from arealis.results.forecasts import Method, Unit
from arealis.service import kept_answers
from arealis.service.access import Me, ReadableFit, TheStore, readable_fit, visible_to
from arealis.service.records import FitRecord
from arealis.service.responses import ROW_FORMATS, Rows
from arealis.service.schemas import Body, Id, Name
from arealis.service.spec_text import parse_increments
from arealis.service.stored_fits import StoredFit

router = APIRouter(tags=["results"], responses=ROW_FORMATS)

Threshold = Annotated[float | None, Query(gt=0, le=1e6, description="A relative risk. The default is the spec's.")]
Baseline = Annotated[
    Literal["study", "period"], Query(description="With `period`, risk is over the whole map's in the same period.")
]
Horizon = Annotated[int, Query(ge=1, le=366, description="How many periods after the last.")]
ForecastMethod = Annotated[Method | None, Query(description="Default: the blend, unless the model was named.")]


class Grouping(Body):
    groups: dict[str, Name] | None = Field(None, description="Each region's group. Default: each stands alone.")
    start: str | None = Field(None, description="The first period. Default: the first with data.")
    end: str | None = Field(None, description="The last period. Default: the last with data.")


class Pooling(Grouping):
    span: int | None = Field(None, ge=1, le=10**6, description="Periods in each span. Default: one span of them all.")


class Contrast(Pooling):
    reference: str = Field(description="The group, or region, that the others are compared with.")


class ExcessSpan(Body):
    start: str = Field(description="The span's first period.")
    end: str = Field(description="Its last period.")
    groups: dict[str, Name] | None = Field(None, description="Each region's group. Default: each stands alone.")
    controls: str | None = Field(None, description="The group that was not treated.")


def _answer(found: StoredFit, rows: Rows, table: str, **asked: Any) -> Response:
    frame = kept_answers.table(found, table, **asked)
    frame = named(frame, found.results.panel) if rows.names else frame
    return rows.answer(frame, table.replace("_", "-") if asked else table, [found.record], lambda: found.shapes)


def _for_each_region(found: StoredFit, rows: Rows, table: str, **asked: Any) -> Response:
    if not 1 <= len(rows.region) <= 100:
        raise InputError("Name between 1 and 100 regions, as in ?region=06001.")
    frames = {region: found.results.table(table, region=region, **asked) for region in dict.fromkeys(rows.region)}
    frame = pd.concat(frames, names=["region"]).reset_index("region")
    return rows.answer(frame, table.replace("_", "-"), [found.record], lambda: found.shapes)


@router.get("/comparison")
def compare_fits(
    store: TheStore,
    me: Me,
    rows: Rows,
    fit: Annotated[list[Id] | None, Query(max_length=50, description="The fits to compare.")] = None,
    batch: Annotated[Id | None, Query(description="Compare those of this batch that are done.")] = None,
) -> Response:
    """One row of criteria for each fit. Fits to different data, or on different scales, are refused."""
    ids = list(fit or [])
    if batch:
        members = select(FitRecord).where(FitRecord.batch == batch, visible_to(me, FitRecord))
        with store.transaction() as session:
            records = session.scalars(members.order_by(FitRecord.position)).all()
        if not records:
            raise HTTPException(404, "There is no such batch, or it has not been shared with you.")
        ids += [record.id for record in records if record.status == "done"]
        if not ids:
            raise HTTPException(409, "No fit of this batch is done.")
    if not ids:
        raise InputError("Name the fits to compare, as in ?fit=ID&fit=ID, or a batch.")
    found = {fit_id: readable_fit(fit_id, store, me) for fit_id in ids}
    table = comparison({fit_id: stored.whole for fit_id, stored in found.items()})
    table.insert(1, "name", [found[fit_id].record.name for fit_id in table["fit"]])
    return rows.answer(table, "comparison", [stored.record for stored in found.values()])


@router.get("/fits/{fit_id}/exceedance")
def exceedance(found: ReadableFit, rows: Rows, threshold: Threshold = None, baseline: Baseline = "study") -> Response:
    """Each cell's probability that its relative risk is above the threshold."""
    threshold = threshold or found.results.spec.report.threshold
    return _answer(found, rows, "exceedance", threshold=threshold, baseline=baseline)


@router.get("/fits/{fit_id}/hotspots")
def hotspots(
    found: ReadableFit,
    rows: Rows,
    threshold: Threshold = None,
    probability: Annotated[float | None, Query(gt=0, lt=1, description="How sure of each period to be.")] = None,
    baseline: Baseline = "study",
) -> Response:
    """The regions whose risk is above the threshold."""
    by_period = None if baseline == "study" else baseline
    return _answer(found, rows, "hotspots", threshold=threshold, probability=probability, baseline=by_period)


@router.get("/fits/{fit_id}/change")
def change(found: ReadableFit, rows: Rows, start: str, end: str) -> Response:
    """Each region's whole change between two periods; `part` is `total` unless given."""
    return _answer(found, rows, "change", start=start, end=end, part=rows.part)


@router.get("/fits/{fit_id}/trends")
def trends(found: ReadableFit, rows: Rows, start: str | None = None, end: str | None = None) -> Response:
    """Each region's annual percent change, by default over the whole study."""
    return _answer(found, rows, "trends", start=start or None, end=end or None)


@router.post("/fits/{fit_id}/trends")
def group_trends(found: ReadableFit, rows: Rows, grouping: Grouping) -> Response:
    """Each group's annual percent change. Nothing is stored."""
    return _answer(found, rows, "trends", **grouping.model_dump())


@router.post("/fits/{fit_id}/pooled")
def pooled(found: ReadableFit, rows: Rows, pooling: Pooling) -> Response:
    """Rates of regions pooled into groups and periods pooled into spans. Nothing is stored."""
    return _answer(found, rows, "pooled", **pooling.model_dump())


@router.post("/fits/{fit_id}/contrast")
def contrast(found: ReadableFit, rows: Rows, contrast: Contrast) -> Response:
    """Every other group against the reference, by ratio, difference and excess events. Nothing is stored."""
    return _answer(found, rows, "contrast", **contrast.model_dump())


@router.get("/fits/{fit_id}/excess")
def excess(found: ReadableFit, rows: Rows, start: str, end: str) -> Response:
    """Each region's events over a span against what there would have been, and then the whole map's."""
    return _answer(found, rows, "excess", start=start, end=end)


@router.post("/fits/{fit_id}/excess")
def group_excess(found: ReadableFit, rows: Rows, span: ExcessSpan) -> Response:
    """The same for groups, and against any controls. Nothing is stored."""
    return _answer(found, rows, "excess", **span.model_dump())


@router.post("/fits/{fit_id}/excess-checks")
def excess_checks(found: ReadableFit, rows: Rows, span: ExcessSpan) -> Response:
    """The same question where the answer should be none, and any cautions. Nothing is stored."""
    return _answer(found, rows, "excess_checks", **span.model_dump())


@router.post("/fits/{fit_id}/excess-course")
def excess_course(found: ReadableFit, rows: Rows, span: ExcessSpan) -> Response:
    """Period by period, for all that was asked about or for one `region` or group. Nothing is stored."""
    return _answer(found, rows, "excess_course", region=next(iter(rows.region), None), **span.model_dump())


@router.get("/fits/{fit_id}/curve")
def curve(
    found: ReadableFit,
    rows: Rows,
    steps: Annotated[int, Query(ge=1, le=32, description="Points in a period. Above 1 needs continuous time.")] = 1,
) -> Response:
    """The value and gradient through time, with credible bands, of each `region` named."""
    return _for_each_region(found, rows, "curve", steps=steps)


@router.get("/fits/{fit_id}/at")
def at_date(found: ReadableFit, rows: Rows, date: datetime.date) -> Response:
    """Each region's value and gradient on any date, for a model in continuous time."""
    return _answer(found, rows, "at", day=date)


@router.get("/fits/{fit_id}/against-neighbours")
def against_neighbours(found: ReadableFit, rows: Rows) -> Response:
    """The residual process of each `region` named, beside the mean of its neighbours'."""
    return _for_each_region(found, rows, "against_neighbours")


@router.get("/fits/{fit_id}/forecast")
def forecast(
    found: ReadableFit,
    rows: Rows,
    horizon: Horizon = 1,
    method: ForecastMethod = None,
    above: Annotated[float | None, Query(description="Adds `p_above`, the chance of passing this.")] = None,
    unit: Annotated[Unit, Query(description="That of `above`.")] = "count",
) -> Response:
    """The next `horizon` periods, with predictive intervals and what they assume."""
    return _answer(found, rows, "forecast", horizon=horizon, method=method, above=above, unit=unit)


@router.get("/fits/{fit_id}/hub-forecast")
def hub_forecast(
    found: ReadableFit,
    rows: Rows,
    horizon: Horizon = 4,
    method: ForecastMethod = None,
    target: Annotated[str | None, Query(max_length=200, description="Default: the outcome's name.")] = None,
) -> Response:
    """The forecast as 23 quantiles, in the columns that forecast hubs take."""
    return _answer(found, rows, "hub_forecast", horizon=horizon, method=method, target=target)


@router.get("/fits/{fit_id}/backtest")
def backtest(found: ReadableFit, rows: Rows, horizon: Annotated[int, Query(ge=1, le=60)] = 4) -> Response:
    """How the blend would have forecast these data in the past, against the naive rule."""
    return _answer(found, rows, "backtest", horizon=horizon)


@router.get("/fits/{fit_id}/slopes")
def slopes(
    found: ReadableFit,
    rows: Rows,
    increment: Annotated[list[str] | None, Query(description="A covariate and its rise, as in pm10:10.")] = None,
) -> Response:
    """Each region's effect of a `varying` covariate, as the relative risk for a rise."""
    return _answer(found, rows, "slopes", increments=parse_increments(increment) if increment else None)


@router.get("/fits/{fit_id}/{table}")
def result_table(
    found: ReadableFit, rows: Rows, table: Annotated[str, Path(json_schema_extra={"enum": list(table_names())})]
) -> Response:
    """A table that was stored with the fit. The fit's `tables` lists those that it has."""
    if table not in table_names():
        raise HTTPException(404, f"There is no such table. This fit has: {', '.join(found.results.tables)}.")
    return _answer(found, rows, table)

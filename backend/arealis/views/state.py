"""The choices that a view's address carries."""

from typing import Literal

from pydantic import BaseModel, Field


class ViewState(BaseModel):
    show: str | None = Field(default=None, description="Which of a view's maps to show.")
    period: str | None = Field(
        default=None, description="The period mapped, or that a change leads to. Default: the last."
    )
    age: str | None = Field(default=None, description="An age group whose rates to map, in a fit by age.")
    threshold: float | None = Field(default=None, gt=0, le=1e6, description="The relative risk to exceed.")
    baseline: Literal["study", "period"] = Field(
        default="study", description="With `period`, risk is over the whole map's in the same period."
    )
    part: Literal["total", "residual"] = Field(
        default="total", description="Residual leaves out covariates and season."
    )
    start: str | None = Field(default=None, description="The period that a change, trend or pool starts from.")
    end: str | None = Field(default=None, description="The period that a trend or pool ends with.")
    span: int | None = Field(default=None, ge=1, le=10**6, description="Periods in each pooled span. Default: all.")
    by: str | None = Field(default=None, description="A column of the table, the map or a lookup that groups regions.")
    reference: str | None = Field(default=None, description="The group that the others are compared with.")
    group_a: str | None = Field(default=None, description="The ids of regions to pool, with | between them.")
    group_b: str | None = Field(default=None, description="Those to compare them with. Default: the rest.")
    pick: str | None = Field(default=None, description="The group that a click on the map adds to.")
    transition: str | None = Field(default=None, description="A step of the calendar, such as Aug-Sep.")
    evidence: float = Field(
        default=0.9, ge=0.5, lt=1, description="A change is muted if its direction is less sure than this."
    )
    region: str | None = Field(default=None, description="A region's id.")
    signal: int | None = Field(default=None, ge=1, le=10**9, description="A signal's number.")
    outbreak: int | None = Field(default=None, ge=1, le=10**9, description="An outbreak's number.")
    versus: str | None = Field(default=None, description="A second region's id.")
    horizon: int | None = Field(default=None, ge=0, le=60, description="How many periods to forecast.")
    method: Literal["blend", "model"] | None = Field(default=None, description="What makes the forecast.")
    ahead: int | None = Field(default=None, ge=1, le=60, description="Which period after the last to map.")
    unit: Literal["count", "rate", "risk"] | None = Field(default=None, description="What a forecast map shows.")
    above: float | None = Field(default=None, ge=-1e15, le=1e15, description="The count or value to pass.")
    above_rate: float | None = Field(default=None, ge=0, le=1e15, description="The rate to pass.")
    target: str | None = Field(default=None, max_length=200, description="A hub's name for the outcome.")
    covariate: str | None = None
    increment: float | None = Field(
        default=None, gt=0, le=1e12, description="The rise in the covariate whose effect is shown."
    )

"""A fit's summary, as summary.json holds it. docs/results.md explains each key."""

import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, field_validator

from arealis.diagnostics import Diagnostic, Diagnostics
from arealis.spec import Spec


class Update(BaseModel):
    follows: str
    new_periods: list[str]


class FitSummary(BaseModel):
    """While a fit runs, what is not yet known has its default."""

    model_config = ConfigDict(frozen=True)

    format: int = 1
    version: str
    spec: Spec
    recommended: bool = False
    converged: bool = False
    min_ess: float | None = None
    max_r_hat: float | None = None
    draws: int = 0
    divergent_share: float | None = None
    seconds: float = 0
    dic: float | None = None
    p_d: float | None = None
    waic: float | None = None
    loo: float | None = None
    loo_se: float | None = None
    pareto_k_high: int | None = None
    dawid_sebastiani: float | None = None
    held_out: dict[str, Any] | None = None
    moran_st: float | None = None
    gradient_kind: Literal["derivative", "difference"] = "difference"
    q_threshold: float | None = None
    reference_rate: float | None = None
    warnings: list[str] = []
    diagnostics: list[Diagnostic] = []
    update: Update | None = None
    unavailable: dict[str, str] = {}

    @field_validator("*")
    @classmethod
    def _finite(cls, value: Any) -> Any:
        """JSON has no NaN."""
        return None if isinstance(value, float) and not math.isfinite(value) else value

    def changed(self, **values: Any) -> "FitSummary":
        return FitSummary.model_validate({name: getattr(self, name) for name in self.model_fields_set} | values)

    def with_diagnostics(self, more: list[Diagnostic]) -> "FitSummary":
        found = Diagnostics(self.diagnostics)
        found.add(more)
        return self.changed(diagnostics=list(found), warnings=[item.message for item in found])

    def withholding(self, below: int | None) -> "FitSummary":
        if below == self.spec.report.withhold_below:
            return self
        report = self.spec.report.model_copy(update={"withhold_below": below})
        return self.changed(spec=self.spec.model_copy(update={"report": report}))

    def as_written(self) -> dict[str, Any]:
        """With only the keys that its release wrote."""
        return self.model_dump(mode="json", exclude_unset=True)

    @property
    def coded_diagnostics(self) -> Diagnostics:
        """`diagnostics`. Release 0.1.0 kept only the messages: that on convergence first, that on Pareto k last."""
        if "diagnostics" in self.model_fields_set:
            return Diagnostics(self.diagnostics)
        found = Diagnostics(Diagnostic("warning", "uncoded", message) for message in self.warnings)
        if not self.converged:
            found[0] = Diagnostic("warning", "not-converged", found[0].message, "sampler.max_seconds")
        if self.pareto_k_high:
            found[-1] = Diagnostic("info", "high-pareto-k", found[-1].message)
        return found

"""Private: the spec, which is the same in a file, a request and the library."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

from pydantic import (
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
)
from pydantic_core import PydanticCustomError

from arealis.errors import InputError, InvalidError
from arealis.intake_spec import IntakeSpec, Section

Family = Literal["gaussian", "poisson", "binomial", "negative-binomial"]
OutcomeKind = Literal["count", "count out of trials", "measurement"]
# All that the readers of files need to know of a family. The rest is in `models.families`.
OUTCOME_KINDS: dict[Family, OutcomeKind] = {
    "poisson": "count",
    "negative-binomial": "count",
    "binomial": "count out of trials",
    "gaussian": "measurement",
}
Extra = Literal["season", "weekday", "trend", "region_level", "shared_trend", "overdispersion"]
PriorSet = Literal["default", "published"]
StandardName = Literal["us2000", "esp2013", "who"]


class Covariate(Section):
    """A column that enters the model changed. A column used as it stands needs only its name."""

    column: str
    lag: int = Field(default=0, ge=0, le=10_000, description="Use the value this many periods earlier.")
    sum_over: int = Field(default=0, ge=0, le=10_000, description="Use the sum over this many periods before.")
    by_season: bool = Field(default=False, description="Fit one slope per calendar month or quarter.")

    @property
    def name(self) -> str:
        return self.column + (f"_sum{self.sum_over}" if self.sum_over else "") + (f"_lag{self.lag}" if self.lag else "")


class Priors(Section):
    """A set of priors with some replaced, as in `{"set": {"sigma": {"pc": [0.5, 0.01]}}}`."""

    base: PriorSet = "default"
    set: dict[str, dict[str, list[float]]] = Field(default={})


class ModelOptions(Section):
    spatial_scales: bool = Field(default=False, description="hcar: neighbours have similar scales. For short series.")
    non_negative: bool = Field(default=False, description="VAR models: no coefficient is below zero.")
    classes: Literal[3, 5, 7] | None = Field(default=None, description="leroux-localised: how many; 3 if not set.")


class Report(Section):
    """Choices for the stored tables. Only `standard` has any effect on sampling."""

    threshold: PositiveFloat = Field(
        default=1.0, description="The relative risk that `p_exceed` and hotspots refer to."
    )
    increments: dict[str, float] = Field(
        default={}, description="Per covariate, the rise whose relative risk is reported."
    )
    per: int = Field(default=100_000, ge=1, le=10**9, description="Rates are per this many people.")
    least_population: int | None = Field(
        default=None, ge=0, le=10**9, description="Under this a rate is unreliable. Default: 1,000, or 100 of trials."
    )
    counted: str | None = Field(default=None, max_length=80, description="What is counted, such as overdose deaths.")
    place: str | None = Field(default=None, max_length=80, description="What the map is of, such as Ohio.")
    false_discovery: float = Field(default=0.05, ge=1e-6, le=0.5, description="The share of signals that may be false.")
    signal_periods: int | None = Field(
        default=None, ge=2, le=10**6, description="Seek signals in this many last periods."
    )
    held_out: bool = Field(default=True, description="Check the fit by hiding some cells and predicting them.")
    withhold_below: int | None = Field(
        default=None, ge=2, le=1000, description="For publishing: withhold counts below this, and unreliable estimates."
    )
    standard: StandardName | dict[str, NonNegativeFloat] | None = Field(
        default=None, description="A standard population, or weights by age group. Naming one fits rates by age."
    )

    @field_validator("standard", mode="wrap")
    @classmethod
    def _names_a_standard(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        with suppress(ValidationError):
            if given != {}:
                return validate(given)
        raise PydanticCustomError(
            "standard", 'give us2000, esp2013, who, or a weight of 0 or more for each age group, such as "35-44": 162'
        )


class Sampler(Section):
    seed: int = Field(default=1, ge=0, lt=2**63)
    chains: int = Field(default=4, ge=2, le=16)
    target_ess: int = Field(default=400, ge=20, le=100_000)
    max_seconds: float = Field(default=1800, gt=0, le=7 * 24 * 3600)


class Spec(IntakeSpec):
    """What to read and what to fit. Every key is optional."""

    model: str | None = None
    recommended: str | None = Field(default=None, description="Set by Arealis to the model that it chose.")
    family: Family | None = None
    covariates: list[str | Covariate] = Field(default=[])
    varying: list[str] = Field(default=[])
    extras: list[Extra] = Field(default=[])
    priors: PriorSet | Priors = "default"
    options: ModelOptions = ModelOptions()
    report: Report = Report()
    sampler: Sampler = Sampler()

    @property
    def outcome_kind(self) -> OutcomeKind | None:
        """None until a family is chosen."""
        return OUTCOME_KINDS[self.family] if self.family else None

    @property
    def is_recommended(self) -> bool:
        """False once the analyst names another model."""
        return self.model is not None and self.model == self.recommended

    @property
    def covariate_terms(self) -> list[Covariate]:
        """Every covariate of the model, those named only under `varying` included."""
        terms = [Covariate(column=item) if isinstance(item, str) else item for item in self.covariates]
        named = {term.name for term in terms}
        return terms + [Covariate(column=name) for name in dict.fromkeys(self.varying) if name not in named]

    @property
    def covariate_columns(self) -> list[str]:
        """The table's columns that the model needs."""
        return list(dict.fromkeys(term.column for term in self.covariate_terms))


def require_counts_to_withhold(spec: Spec) -> None:
    """Of a spec whose family is known."""
    if spec.report.withhold_below and spec.outcome_kind == "measurement":
        raise InputError(
            "report.withhold_below withholds small counts, and this outcome is not fitted as a count. Fit the counts "
            "with their populations, or leave the key out."
        )


def parse_spec(keys: Mapping[str, Any], source: str = "the spec") -> Spec:
    """Validate a spec, wording each fault for the analyst."""
    try:
        return Spec.model_validate(keys)
    except ValidationError as error:
        raise InvalidError.of(source, error.errors()) from None

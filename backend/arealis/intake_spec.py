"""Private: the part of the spec that says how to read the files."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A part of the spec: an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Columns(Section):
    """Which column plays which role. Those not named are guessed."""

    region: str | None = None
    period: str | None = None
    outcome: str | None = None
    expected: str | None = None
    population: str | None = None
    strata: list[str] | None = None


class IntakeSpec(Section):
    columns: Columns = Columns()
    suppressed: tuple[int, int] | None = None

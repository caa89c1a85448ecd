"""Private: the part of the spec that says how to read the files."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

Meaning = Literal["zero", "missing", "suppressed"]
DateOrder = Literal["dmy", "mdy", "ymd"]
WeekSystem = Literal["iso", "mmwr"]


def _as_texts(values: object) -> object:
    listed = values if isinstance(values, list | tuple) else [values]
    return [str(value) if isinstance(value, int | float) else value for value in listed]


class Section(BaseModel):
    """A part of the spec: an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, str_max_length=1000)


class Columns(Section):
    """Which column plays which role. Those not named are guessed; "" means that no column plays the role."""

    region: str | None = None
    period: str | list[str] | None = Field(
        default=None, description="One column, or a year and its parts, such as the month."
    )
    reported: str | None = Field(default=None, description="When a case or count was reported, or its vintage.")
    outcome: str | None = None
    disease: str | None = Field(default=None, description="The column that tells several diseases apart.")
    outcomes: list[str] | None = Field(default=None, max_length=300, description="Where each disease has a column.")
    expected: str | None = None
    population: str | None = None
    strata: list[str] | None = Field(default=None, description="Columns, such as age and sex, whose rows are added up.")


class FileOptions(Section):
    """How to read a table. What is not given is detected, or asked where the file is ambiguous."""

    sheet: str | None = None
    encoding: str | None = Field(default=None, description="Such as utf-8, cp1252 or cp1251.")
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    header_row: PositiveInt | None = Field(
        default=None, description="The row that holds the column names, counted from 1."
    )
    decimal: Literal[".", ","] | None = None
    date_order: DateOrder | None = Field(default=None, description="How to read a date such as 01/02/2024.")
    weeks: WeekSystem | None = Field(default=None, description="Numbered weeks start on Monday (iso) or Sunday (mmwr).")
    year: int | None = Field(default=None, ge=1600, le=2200, description="Of a table that gives only weeks or months.")
    year_starts: int | None = Field(
        default=None, ge=1, le=12, description="The first month of a fiscal year or season."
    )
    filter: dict[str, Annotated[list[str], BeforeValidator(_as_texts)]] = Field(
        default={}, description="Per column, the values whose rows are kept."
    )
    marks: dict[str, Meaning] = Field(
        default={}, description='What a mark in place of a count means; "" is a blank cell.'
    )


class TableOptions(FileOptions):
    """How to read the table of counts, and what to make of it."""

    rows: Literal["counts", "cases"] | None = Field(default=None, description="Whether each row is a single case.")
    cumulative: bool | None = Field(default=None, description="Whether the counts are running totals.")
    reports: Literal["increments", "totals"] | None = Field(
        default=None, description="With report dates: whether a row adds to its period's count, or replaces it."
    )
    as_of: date | None = Field(default=None, description="The day on which the data were taken.")
    provisional: NonNegativeInt | list[Annotated[float, Field(gt=0, le=1)]] | None = Field(
        default=None, description="How many of the last periods are incomplete, or their shares, as in [0.9, 0.6]."
    )
    first_period: str | None = Field(default=None, description="Leave out what comes before this period.")
    last_period: str | None = Field(default=None, description="Leave out what comes after this period.")
    aggregate: Literal["week", "month", "quarter", "year"] | None = Field(
        default=None, description="Sum counts to longer periods."
    )
    absent_rows: Meaning | None = Field(default=None, description="What a region and period with no row means.")
    impute: bool = Field(
        default=False, description="Fill in suppressed counts, sum them to `aggregate`, and give rates."
    )
    standardise: Literal["study", "period"] = Field(
        default="study",
        description="Expected counts use the rates of the whole study, or of each period (no common trend).",
    )
    rates_per: PositiveFloat | None = Field(
        default=None, description="Uploaded reference rates are per this many person-years."
    )


class SecondTableOptions(Section):
    """How to read a table that comes with the counts."""

    columns: Columns = Columns()
    table: FileOptions = FileOptions()


class PopulationOptions(SecondTableOptions):
    undivided: bool = Field(default=False, description="Use each region's whole population, whatever its groups.")


class MapOptions(Section):
    """How to read the map and join it to the table."""

    built_in: str | None = Field(
        default=None, description="With no map given, which to take, such as us-states or us-counties/OH."
    )
    layer: str | None = None
    crs: str | None = Field(
        default=None, description="The coordinate system, such as EPSG:27700, if the file gives none."
    )
    id: str | None = Field(default=None, description="The map's column that identifies a region.")
    name: str | None = Field(default=None, description="The map's column that names a region.")
    matches: dict[str, str] = Field(
        default={}, description="Ids of the table, each with the id that it has on the map."
    )
    only_with_data: bool = Field(default=False, description="Leave out the map's regions that have no rows.")


class NeighbourOptions(Section):
    rule: Literal["queen", "rook", "nearest"] = Field(
        default="queen", description="Neighbours share a point (queen), a border (rook), or are among the `k` nearest."
    )
    k: int = Field(default=4, ge=1, le=50)
    link_islands: bool = Field(default=False, description="Join islands and separate parts to whatever lies nearest.")
    order: str | None = Field(
        default=None,
        description='What the numbers of a neighbour file count: "map", "table", or a column of the map, sorted.',
    )


class IntakeSpec(Section):
    columns: Columns = Columns()
    suppressed: tuple[NonNegativeInt, NonNegativeInt] | None = Field(
        default=None, description="The least and the most that a suppressed count can be."
    )
    table: TableOptions = TableOptions()
    map: MapOptions = MapOptions()
    neighbours: NeighbourOptions = NeighbourOptions()
    populations: PopulationOptions = PopulationOptions()
    reference_rates: SecondTableOptions = SecondTableOptions()

    @property
    def named_columns(self) -> set[str]:
        """The table's columns that it mentions."""
        roles = ([role] if isinstance(role, str) else role or [] for _, role in self.columns)
        return {name for names in roles for name in names} | set(self.table.filter)

    @property
    def early_filter(self) -> dict[str, list[str]]:
        """All but a choice of diseases. That comes last, since the others show which periods and regions reported."""
        return {name: values for name, values in self.table.filter.items() if name != self.columns.disease}

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.suppressed and self.suppressed[0] > self.suppressed[1]:
            raise ValueError("'suppressed' gives the least count first, as in [1, 4]")
        return self

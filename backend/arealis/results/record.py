"""The one definition of a table. Storage, stages, routes, exports and withholding all follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, TypeVar, get_args

import pandas as pd

Stage = Literal["data", "signals", "maps", "details", "check"]
"""`data` and `signals` need no draws and start at once. The others follow sampling, in this order."""
STAGES: tuple[Stage, ...] = get_args(Stage)

Compute = TypeVar("Compute", bound=Callable[..., pd.DataFrame])


class Grain(Enum):
    """What a row is about, which decides the rows that are withheld."""

    MAP = auto()  # no region in particular
    PARAMETER = auto()  # `name`, which may end in a region
    REGION = auto()
    CELL = auto()  # `region` and `period`; an empty region is the whole map
    SERIES = auto()  # a region or a cell, with estimates that are plain sums over the region's counts
    AGE = auto()  # an age group of a cell
    PERIOD = auto()  # of the whole map
    STEP = auto()  # a region's change `from` one period `to` another
    TIME = auto()  # a region at any `time`
    POOL = auto()  # a `region` or `group` from `start` to `end`, with its rate
    OF_POOLS = auto()  # anything else about such a pool, or about it and its `reference`
    SPAN = auto()  # a `region` or group, or with none all that was asked about, from every count up to `end`
    EVENT = auto()  # what was detected in a region from `start` to `end`
    COURSE = auto()  # a `period` of the signal in one `row` of `signals`
    REVISION = auto()  # a cell, before and after an update
    DERIVED = auto()  # anything made of other tables alone. It is made again from what they publish


class Discloses(Enum):
    """What a column could give away."""

    NOTHING = auto()
    ESTIMATE = auto()
    COUNT = auto()
    COUNT_BY_AGE = auto()  # a weighted sum of a few whole numbers, given to many digits, gives each of them back
    NEIGHBOURS = auto()  # the mean of the neighbours' estimates
    STATUS = auto()  # whether a count was observed
    RELIABLE = auto()
    BORROWED = auto()  # whether an estimate rests mostly on other cells, which bounds its count
    EARLIER = auto()  # of an earlier fit, whose cover may have been another


Columns = dict[str, Discloses]


def columns(**names: str) -> Columns:
    """From names separated by spaces, as in `columns(nothing="region period", count="observed")`."""
    return {name: Discloses[kind.upper()] for kind, text in names.items() for name in text.split()}


def interval(name: str, *more: str) -> str:
    """The names of the columns `NAME_mean`, `NAME_lower`, `NAME_upper` and any more."""
    return " ".join(f"{name}_{part}" for part in ("mean", "lower", "upper", *more))


@dataclass(frozen=True)
class MapOf:
    """A map of one column of a table by region or by cell. It is a figure of the table's name."""

    column: str
    title: str
    is_ratio: bool = False  # colours diverge about 1


@dataclass(frozen=True)
class Table:
    name: str
    compute: Callable[..., pd.DataFrame]
    """Takes the `FitStore`, then a `Block` if `by_block`, then a question's arguments."""
    grain: Grain | None
    """With None, a fit that withholds small counts refuses the table."""
    columns: Columns
    """A fit that withholds small counts drops any other."""
    stage: Stage | None = None
    """With None it is a question, which is answered when asked and never stored."""
    needs: tuple[str, ...] = ()
    """It is absent when one of these tables is, for the same reason."""
    why_absent: Callable[[Any], str | None] = lambda store: None
    by_block: bool = False
    """A stage's tables that are made a few regions at a time share one pass over the draws."""
    of_own_means: bool = False
    """Its rates follow each cell's own count, so a fit that withholds makes it again without the withheld ones."""
    listed: bool = True
    """False for one that only views and comparisons read."""
    if_failed: tuple[str, str] | None = None
    """The code and message of the warning, if the usual ones would not do."""
    amend: Callable[[Any, pd.DataFrame], pd.DataFrame] = lambda store, stored: stored
    """Adds to a stored table the columns that the release which wrote it lacked."""
    map: MapOf | None = None

    def __post_init__(self) -> None:
        if self.name in TABLES:
            raise ValueError(f"The table '{self.name}' is defined twice.")


TABLES: dict[str, Table] = {}


def table(name: str, grain: Grain | None, columns: Columns, **more: Any) -> Callable[[Compute], Compute]:
    """Define a table by the function that computes it. The keywords are the fields of `Table`."""

    def define(compute: Compute) -> Compute:
        TABLES[name] = Table(name, compute, grain, columns, **more)
        return compute

    return define


def tables_of(stage: Stage) -> list[Table]:
    return [record for record in TABLES.values() if record.stage == stage]


def table_names() -> list[str]:
    """Every table that a fit can offer, stage by stage."""
    return [record.name for stage in STAGES for record in tables_of(stage) if record.listed]

"""The parts that a view is made of. They hold plain text and numbers; each renderer does its own escaping."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

Move = dict[str, str | None]
"""A link, as the keys of the view's address that it changes; None removes a key."""

Numbers = list[float | None]
Tone = Literal["plain", "good", "warning", "error"]


class Key(BaseModel):
    label: str
    colour: str
    style: Literal["fill", "hatch", "outline", "line"] = "fill"


class Legend(BaseModel):
    title: str = ""
    ramp: list[str] = []
    breaks: list[str] = []  # between each two colours of the ramp
    keys: list[Key] = []


class Figure(BaseModel):
    name: str  # under which it can be asked for again, or saved
    title: str
    subtitle: str = ""
    asked: dict[str, str] = {}  # what it was drawn with, beyond the view's address


class Map(Figure):
    """Lists run over regions in the panel's order; `hatched`, `outlined` and `lines` hold positions in it."""

    kind: Literal["map"] = "map"
    legend: Legend
    fills: list[str]
    hover: list[str]
    hatched: list[int] = []
    outlined: list[int] = []
    lines: dict[str, list[tuple[int, int]]] = {}  # by colour
    borders: dict[str, list[list[tuple[int, int]]]] = {}  # by colour, lines through points of the outline
    picks: str | None = None  # the key of the address whose list of regions a click adds to or takes from


class SmallMap(BaseModel):
    label: str
    fills: list[str]
    hatched: list[int] = []
    move: Move


class SmallMaps(Figure):
    kind: Literal["small_maps"] = "small_maps"
    legend: Legend
    maps: list[SmallMap]


class Heatmap(Figure):
    kind: Literal["heatmap"] = "heatmap"
    legend: Legend
    rows: list[str]
    columns: list[str]
    column_ticks: dict[int, str]
    fills: list[list[str]]
    hover: list[list[str]]


class Series(BaseModel):
    """A line or points. `lower` and `upper` make a band round a line, or whiskers: along x if `style` is "ranges"."""

    label: str
    style: Literal["line", "dashed", "thin", "points", "ranges"]
    colour: str
    x: Numbers
    y: Numbers
    lower: Numbers | None = None
    upper: Numbers | None = None
    hover: list[str] | None = None


class Axis(BaseModel):
    title: str = ""
    log: bool = False
    ticks: list[tuple[float, str]] | None = None
    reference: float | None = None
    limits: tuple[float, float] | None = None  # of a straight axis
    first_period: str | None = None  # of an axis of time: the period at 0


class Chart(Figure):
    kind: Literal["chart"] = "chart"
    x: Axis
    y: Axis
    series: list[Series]
    shaded: list[tuple[float, float, str]] = []  # stretches of x, each with its colour
    height: int = 260


class Table(BaseModel):
    kind: Literal["table"] = "table"
    title: str
    subtitle: str = ""
    columns: list[str]
    rows: list[list[str]]
    moves: list[Move] | None = None  # where each row's first cell leads
    curves: list[str] | None = None  # for each row, a small picture as a data address, which goes in its second cell
    downloads: list[str] = []  # the exports that hold it in full


class Statement(BaseModel):
    kind: Literal["statement"] = "statement"
    title: str = ""
    text: str
    tone: Tone = "plain"
    link: str = ""
    move: Move = {}


class Fold(BaseModel):
    kind: Literal["fold"] = "fold"
    title: str
    blocks: list["Block"]


AnyFigure = Map | SmallMaps | Heatmap | Chart
Block = Annotated[AnyFigure | Table | Statement | Fold, Field(discriminator="kind")]


class Control(BaseModel):
    """Sets one key of the address."""

    style: Literal["buttons", "select", "number", "text"]
    key: str
    label: str
    value: str | float | None
    options: dict[str, str] = {}
    optional: bool = False


class Files(BaseModel):
    """Tables of the API, as they are on show."""

    links: dict[str, tuple[str, dict[str, str]]]  # by label: the route and its query
    controls: list[Control] = []
    note: str = ""


class Course(BaseModel):
    """The whole map's curve, drawn over the slider. Lists run over the slider's periods."""

    fitted: Numbers
    lower: Numbers
    upper: Numbers
    observed: Numbers
    captions: list[str]


class Slider(BaseModel):
    periods: list[str]
    labels: list[str]
    position: int
    course: Course | None = None


class View(BaseModel):
    controls: list[Control] = []
    search: Control | None = None
    main: list[Block] = []
    slider: Slider | None = None
    side: list[Block] = []
    below: list[Block] = []
    files: Files | None = None
    selected: int | None = None  # the position of the chosen region

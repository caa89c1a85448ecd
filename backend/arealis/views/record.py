"""The one definition of a figure. The API, the command line, the downloads and the report follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from arealis.views.document import AnyFigure
from arealis.views.state import ViewState
from arealis.views.study import Study

FigureMaker = Callable[[Study, ViewState], AnyFigure]
Maker = TypeVar("Maker", bound=FigureMaker)


@dataclass(frozen=True)
class FigureRecord:
    draw: FigureMaker
    section: str | None = None  # of the report, which then prints it with no more said


FIGURES: dict[str, FigureRecord] = {}


def figure(name: str, section: str | None = None) -> Callable[[Maker], Maker]:
    """Define a figure by the function that draws it."""

    def define(draw: Maker) -> Maker:
        if name in FIGURES:
            raise ValueError(f"The figure '{name}' is defined twice.")
        FIGURES[name] = FigureRecord(draw, section)
        return draw

    return define

"""A fit's progress on standard error: a bar in a terminal, and a line for each stage elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

if TYPE_CHECKING:
    from arealis.results import Progress


def _details(progress: "Progress") -> str:
    known = (
        ("about {:.0f} s left", progress.seconds_left),
        ("ESS {:.0f}", progress.min_ess),
        ("R-hat {:.3f}", progress.max_r_hat),
    )
    return ", ".join(wording.format(value) for wording, value in known if value is not None)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[["Progress"], None]]:
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    stages: set[str] = set()
    with Bar(
        *columns, "{task.fields[details]}", console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(label, total=1, details="")

        def show(progress: "Progress") -> None:
            description = f"{label}: {progress.stage}"
            bar.update(task, description=description, completed=progress.fraction, details=_details(progress))
            if not console.is_terminal and progress.stage not in stages:
                stages.add(progress.stage)
                console.print(description, markup=False, highlight=False)

        yield show

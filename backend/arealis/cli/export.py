"""`arealis export`: a finished fit as a report, tables, a GeoPackage, draws or figures."""

from pathlib import Path
from typing import Annotated

import typer

from arealis.cli.fit import STORED_FIT, WithholdBelow
from arealis.errors import InputError

_NAMES = "A file such as report.html or tables.xlsx, or a figure such as risk.png. A wrong name lists them all."
_VIEW = "What a figure shows, as in the dashboard's address: period=2015-09. Repeat for several."


def export(
    results: Annotated[Path, typer.Argument(help="The folder given to `arealis fit --out`.", metavar="DIR")],
    names: Annotated[list[str], typer.Argument(help=_NAMES, metavar="NAME...")],
    out: Annotated[Path | None, typer.Option(help="Write here instead of into DIR.", metavar="FOLDER")] = None,
    view: Annotated[list[str] | None, typer.Option(help=_VIEW, metavar="KEY=VALUE")] = None,
    withhold_below: WithholdBelow = None,
) -> None:
    """Write a report, tables, a GeoPackage, draws or figures, and print their paths."""
    from pydantic import ValidationError

    from arealis.views.downloads import write_download
    from arealis.views.state import ViewState
    from arealis.views.study import open_study

    choices = dict(choice.partition("=")[::2] for choice in view or [])
    if unknown := [key for key in choices if key not in ViewState.model_fields]:
        raise InputError(f"--view has no key '{unknown[0]}'. Choose from {', '.join(ViewState.model_fields)}.")
    try:
        state = ViewState.model_validate(choices)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"--view {fault['loc'][0]}: {fault['msg']}.") from None
    study, context = open_study(results / STORED_FIT, withhold_below)
    (out or results).mkdir(parents=True, exist_ok=True)
    for name in names:
        print(write_download(study, context, name, state, out or results))

"""Private: the `arealis` command. Each command imports the heavy packages only when it runs."""

import io
import os
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Annotated

import typer

from arealis.cli import backup, check, export, fit, models, questions, serve, update, users, watch
from arealis.errors import InputError
from arealis.loading import loading

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_TEAM = "Run a team's server"
_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Commands": [serve.serve, check.check, fit.fit, update.update, watch.watch, models.models],
    "Ask of a finished fit": [
        questions.compare,
        questions.forecast,
        questions.backtest,
        questions.at,
        questions.trends,
        questions.pool,
        questions.excess,
        export.export,
    ],
    _TEAM: [serve.worker, backup.backup, backup.restore],
}
for heading, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=heading)(command)
app.add_typer(users.app, name="users", rich_help_panel=_TEAM)


def _show_version(asked: bool) -> None:
    if asked:
        print(version("arealis"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Bayesian space-time disease mapping: relative risk, change and outlying regions."""


def _write_utf8() -> None:
    """Windows would redirect output in its ANSI code page, which has no letters for many a region's name."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors=stream.errors, newline="\n")


def main() -> None:
    _write_utf8()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work has threads of its own, and these would only spin
    try:
        with loading():  # to the end, unless the command is one that lasts
            app(prog_name="arealis")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"Error: {error}", file=sys.stderr)
        if sys.platform == "win32" and isinstance(error, PermissionError):
            print("If that file is open in another program, such as Excel, close it and try again.", file=sys.stderr)
        sys.exit(1)

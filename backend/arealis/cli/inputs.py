"""The arguments that `check` and `fit` share, and the reading of the files that they name."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arealis import capped
from arealis.errors import InputError
from arealis.service.spec_text import parse_spec_text
from arealis.spec import Spec, parse_spec

if TYPE_CHECKING:
    from arealis.intake import Intake


def _reading(*names: str, help: str, metavar: str = "COLUMN") -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Reading the files")


Table = Annotated[Path | None, typer.Argument(help="The table, or a map that holds the data.", metavar="TABLE")]
Regions = Annotated[Path | None, typer.Argument(help="The map. Leave out for a built-in one.", metavar="REGIONS")]
MapFile = Annotated[Path | None, _reading("--map", help="The same as REGIONS.", metavar="FILE")]
ExampleName = Annotated[
    str | None, typer.Option("--example", help="Use a shipped example, such as california.", metavar="NAME")
]
SpecFile = Annotated[Path | None, typer.Option("--spec", help="A spec in JSON. Flags override it.", metavar="FILE")]
RegionColumn = Annotated[str | None, _reading("--region", help="The region's id. Columns not named are guessed.")]
PeriodColumn = Annotated[str | None, _reading("--period", help="The period.")]
OutcomeColumn = Annotated[str | None, _reading("--outcome", help="The count or rate.")]
ExpectedColumn = Annotated[str | None, _reading("--expected", help="The expected count.")]
PopulationColumn = Annotated[str | None, _reading("--population", help="The population, or the number of trials.")]
PopulationsFile = Annotated[Path | None, _reading("--populations", help="A table of populations.", metavar="FILE")]
RatesFile = Annotated[Path | None, _reading("--reference-rates", help="Rates to standardise by.", metavar="FILE")]
NeighboursFile = Annotated[Path | None, _reading("--neighbours", help="Your own neighbours.", metavar="FILE")]


def with_flags(spec: Spec, **flags: Any) -> Spec:
    """The spec with each flag that was given in place of its key. A dict of flags goes into the section of its name."""
    keys = spec.model_dump(exclude_unset=True)
    for name, value in flags.items():
        if isinstance(value, dict):
            keys[name] = keys.get(name, {}) | {key: item for key, item in value.items() if item is not None}
        elif value is not None:
            keys[name] = value
    return parse_spec(keys, "the flags")


@dataclass(frozen=True)
class Inputs:
    table: Path
    regions: Path | None
    spec: Spec
    further: dict[str, Path | None]

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.table, self.regions, *self.further.values()) if path]

    def read(self, spec: Spec) -> "Intake":
        from arealis.intake import read_files
        from arealis.service.settings import read_settings

        allowance = read_settings().read_allowance
        return read_files(
            self.table, self.regions or [], spec, allowance=allowance, including=(), handed_over=None, **self.further
        )

    def protect(self, outputs: list[Path]) -> None:
        for path in self.paths:
            if any(output.exists() and output.samefile(path) for output in outputs):
                raise InputError(f"The results would overwrite {path}. Give --out another folder.")


def _example(name: str) -> tuple[Path, Path, dict[str, Any]]:
    from arealis.examples import EXAMPLES

    if name not in EXAMPLES:
        raise InputError(f"There is no example called '{name}'. Choose from: {', '.join(EXAMPLES)}.")
    example = EXAMPLES[name]
    print(f"{example.title}. {example.credit}", file=sys.stderr)
    return example.table, example.regions, dict(example.spec)


def one_map(regions: Path | None, map_file: Path | None) -> Path | None:
    if regions and map_file:
        raise InputError("Give the map once: after the table, or with --map.")
    return regions or map_file


def gather(
    table: Path | None,
    regions: Path | None,
    example: str | None,
    spec_file: Path | None,
    further: dict[str, Path | None],
    names_model: bool = False,
) -> Inputs:
    capped.start_ahead("arealis.intake")
    for path in (table, regions, spec_file, *further.values()):
        if path and not path.exists():
            raise InputError(f"There is no file {path}. Check the path.")
    if example and not table:
        table, regions, suggested = _example(example)
    elif table and not example:
        suggested = {}
    else:
        raise InputError(
            "Give a table and a map, as in `cases.csv regions.geojson`, a table alone, or `--example california`."
        )
    keys: dict[str, Any] = {}
    if spec_file:
        try:
            given = parse_spec_text(spec_file.read_bytes(), spec_file.name)
        except OSError as error:
            raise InputError(f"{spec_file} cannot be read: {error.strerror}.") from None
        keys = given.model_dump(exclude_unset=True)
    if names_model or keys.get("model"):  # a named model means exactly that model
        suggested.pop("extras", None)
    return Inputs(table, regions, parse_spec(suggested | keys), further)


def show_findings(intake: "Intake") -> None:
    for finding in intake.findings:
        print(f"{finding.level}: {finding.message}", file=sys.stderr)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Give --out another.") from None

"""`arealis fit`."""

import shutil
import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arealis.cli import inputs
from arealis.cli.progress import in_words, progress_bar
from arealis.errors import InputError
from arealis.files import once_released
from arealis.loading import load_scipy
from arealis.spec import OUTCOME_KINDS, Spec
from arealis.threads import start, watch

if TYPE_CHECKING:
    from arealis.intake import Intake
    from arealis.results import Fit

STORED_FIT = "fit"  # the folder within --out that later commands read
WithholdBelow = Annotated[
    int | None,
    typer.Option(min=2, metavar="N", help="For publishing: withhold counts below N, and unreliable estimates."),
]


def _choice(*names: str, help: str, metavar: str = "NAME") -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="The model")


def _sampling(help: str) -> Any:
    return typer.Option(help=help, rich_help_panel="Sampling")


def _prepare(given: inputs.Inputs, spec: Spec, out: Path, show_findings: bool) -> tuple["Intake", Spec]:
    import_module("arealis.intake")  # so that the two threads load nothing in common
    reading = start(partial(given.read, spec))
    import_module("arealis.results")  # while another process reads
    load_scipy()
    [intake] = watch([reading.result], lambda: None)
    if show_findings:
        inputs.show_findings(intake)
    return intake, checked_spec(given, intake, out)


def checked_spec(given: inputs.Inputs, intake: "Intake", out: Path) -> Spec:
    """The spec as it will be fitted. Whatever would stop the fit is raised here."""
    from arealis.models import resolve
    from arealis.results import table_names
    from arealis.service.memory import memory_for_a_fit, require_memory
    from arealis.service.settings import read_settings

    resolved = resolve(intake.panel, intake.spec)
    require_memory(intake.panel, resolved, memory_for_a_fit(read_settings()))
    given.protect([out / f"{name}.csv" for name in table_names()])
    stored = out / STORED_FIT
    if stored.exists() and not ((stored / "summary.json").is_file() and (stored / "draws").is_dir()):
        raise InputError(f"{stored} is in the way and is not a fit. Move it, or give --out another folder.")
    return resolved


def run_into(given: inputs.Inputs, intake: "Intake", spec: Spec, out: Path, earlier: Path | None = None) -> "Fit":
    """An earlier fit in the folder is replaced only once this one has finished."""
    from arealis.results import Fit, run_fit
    from arealis.views.study import save_context

    inputs.make_folder(out)
    stored = out / STORED_FIT
    with TemporaryDirectory(dir=out, prefix=".fitting-") as workspace, progress_bar(str(spec.model)) as show:
        working = Path(workspace, STORED_FIT)
        working.mkdir()
        run_fit(intake.panel, spec, working, on_progress=show, earlier=earlier)
        save_context(working, intake, given.table)
        if stored.exists():
            once_released(lambda: shutil.rmtree(stored))
        once_released(lambda: working.rename(stored))
    result = Fit.open(stored)
    result.write(out)
    summary = result.summary
    for item in summary["diagnostics"]:
        print(f"{item['level']}: {item['message']}", file=sys.stderr)
    if spec.report.withhold_below:
        print(
            f"warning: The tables withhold small counts, but {stored} holds them all. Do not publish it.",
            file=sys.stderr,
        )
    verdict = "converged" if summary["converged"] else "DID NOT CONVERGE"
    diagnostics = in_words(min_ess=summary["min_ess"], max_r_hat=summary["max_r_hat"])
    print(f"{spec.model} {verdict} in {summary['seconds']:.0f} s ({diagnostics}). Results: {out}", file=sys.stderr)
    return result


def fit(
    out: Annotated[Path, typer.Option(help="Gets every table as CSV, summary.json and the fit.", metavar="DIR")],
    table: inputs.Table = None,
    regions: inputs.Regions = None,
    map_file: inputs.MapFile = None,
    spec: inputs.SpecFile = None,
    example: inputs.ExampleName = None,
    model: Annotated[list[str] | None, _choice(help="See `arealis models`. Repeat to fit and compare several.")] = None,
    family: Annotated[str | None, _choice(help=f"One of {', '.join(OUTCOME_KINDS)}.")] = None,
    covariate: Annotated[list[str] | None, _choice(help="Repeat for several.", metavar="COLUMN")] = None,
    varying: Annotated[list[str] | None, _choice(help="A covariate with a slope by region.", metavar="COLUMN")] = None,
    extra: Annotated[list[str] | None, _choice(help="A further term, such as season. Repeat for several.")] = None,
    priors: Annotated[str | None, _choice(help="default or published.")] = None,
    standard: Annotated[str | None, _choice(help="us2000, esp2013 or who: fit by age and standardise rates.")] = None,
    seed: Annotated[int | None, _sampling("The same seed gives the same answer.")] = None,
    chains: Annotated[int | None, _sampling("How many chains to run.")] = None,
    target_ess: Annotated[int | None, _sampling("Stop at this effective sample size.")] = None,
    max_seconds: Annotated[float | None, _sampling("Stop after this long, converged or not.")] = None,
    withhold_below: WithholdBelow = None,
    region: inputs.RegionColumn = None,
    period: inputs.PeriodColumn = None,
    outcome: inputs.OutcomeColumn = None,
    expected: inputs.ExpectedColumn = None,
    population: inputs.PopulationColumn = None,
    populations: inputs.PopulationsFile = None,
    reference_rates: inputs.RatesFile = None,
    neighbours: inputs.NeighboursFile = None,
) -> None:
    """Fit a model here, with no server, and write its tables."""
    further = {"populations": populations, "reference_rates": reference_rates, "neighbours": neighbours}
    given = inputs.gather(table, inputs.one_map(regions, map_file), example, spec, further, names_model=bool(model))
    common = inputs.with_flags(
        given.spec,
        columns={
            "region": region,
            "period": period,
            "outcome": outcome,
            "expected": expected,
            "population": population,
        },
        sampler={"seed": seed, "chains": chains, "target_ess": target_ess, "max_seconds": max_seconds},
        family=family,
        covariates=covariate,
        varying=varying,
        extras=extra,
        priors=priors,
        report={"standard": standard, "withhold_below": withhold_below},
    )
    names = list(dict.fromkeys(model or []))
    specs = {out / name if len(names) > 1 else out: inputs.with_flags(common, model=name) for name in names}
    # Every model is checked before the first is fitted.
    prepared = {
        folder: _prepare(given, asked, folder, show_findings=position == 0)
        for position, (folder, asked) in enumerate((specs or {out: common}).items())
    }
    fits = {folder.name: run_into(given, intake, resolved, folder) for folder, (intake, resolved) in prepared.items()}
    if len(fits) > 1:
        from arealis.results import compare, csv_text

        comparison = csv_text(compare(fits))
        (out / "comparison.csv").write_text(comparison, encoding="utf-8", newline="")
        sys.stdout.write(comparison)

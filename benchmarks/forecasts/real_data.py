"""The backtest of every public data set: python -m benchmarks.forecasts.real_data [--model]

With --model, the blend is set against the recommended model's own forecast of the last periods, which takes a fit each.
"""

import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arealis.examples import EXAMPLES
from arealis.intake import read_files
from arealis.models import FAMILIES
from arealis.panel import Panel
from arealis.results.forecasts import BlendForecaster, ModelForecaster
from arealis.results.posterior import Posterior
from arealis.spec import Spec, parse_spec
from arealis.surveillance.blend import LEVELS, backtest, weighted_interval_score
from benchmarks.posteriors import sampled
from tests.shared_data import DATA

# Each with its table, if that is not table.csv, and its spec.
SETS: dict[str, dict[str, Any]] = {
    "us_influenza_weekly": {},
    "germany_measles_weekly": {},
    "california_valley_fever": {},
    "rio_asthma_monthly": {},
    "vietnam_dengue": {},
    "mato_grosso_do_sul_dengue": {},
    "southern_germany_influenza": {},
    "datasus_monthly_states": {"file": "raw/internacoes.csv", "family": "gaussian"},
    "simulated_monthly_rates": {"family": "gaussian"},
    "ohio_lung_cancer": {},
    "wonder_ohio_overdose": {"file": "raw/cdc_drug_overdose_deaths.txt"},
    "georgia_low_birth_weight": {"family": "binomial", "columns": {"population": "births"}},
    "michigan_heart_by_age": {},
    "glasgow_respiratory": {},
}


def read(name: str) -> tuple[Panel, Spec]:
    keys = dict(SETS[name])
    folder = DATA / name if (DATA / name).is_dir() else EXAMPLES[name].table.parent
    intake = read_files(folder / keys.pop("file", "table.csv"), folder / "regions.geojson", parse_spec(keys))
    return intake.panel, intake.spec


def horizon_of(panel: Panel) -> int:
    return 2 if panel.timeline.frequency == "year" else 4


def blend_of(panel: Panel, spec: Spec) -> BlendForecaster:
    return BlendForecaster(FAMILIES[spec.family or "poisson"](panel), spec)


def against_naive(name: str) -> dict[str, Any]:
    panel, spec = read(name)
    began = time.process_time()
    table = backtest(blend_of(panel, spec).blend, horizon_of(panel)).set_index("ahead")
    shown = table.loc["all", ["dates", "baseline", "wis_ratio", "coverage_50", "coverage_95", "coverage_95_large"]]
    return {"data": name, **shown, "worst step": table["wis_ratio"].max(), "CPU s": time.process_time() - began}


def against_model(name: str) -> dict[str, Any]:
    panel, spec = read(name)
    horizon = horizon_of(panel)
    names = ("observed", "expected", "population", "suppressed_low", "suppressed_high", "imputed")
    grids = {key: grid[:, :-horizon] for key in names if (grid := getattr(panel, key)) is not None}
    earlier = replace(panel, timeline=panel.timeline.at_times(panel.timeline.times[:-horizon]), covariates={}, **grids)
    with sampled(earlier, **spec.model_dump()) as (block, converged):
        forecasters = blend_of(earlier, spec), ModelForecaster(Posterior(block.model, block.draws))
        blend, model = (
            weighted_interval_score(forecaster.quantiles(horizon, LEVELS), panel.observed[:, -horizon:])
            for forecaster in forecasters
        )
    both = np.isfinite(blend + model)
    return {"data": name, "blend over model": blend[both].sum() / model[both].sum(), "converged": converged}


if __name__ == "__main__":
    study = against_model if "--model" in sys.argv else against_naive
    chosen = [name for name in SETS if name in sys.argv] or SETS
    print(pd.DataFrame(map(study, chosen)).round(2).to_string(index=False))

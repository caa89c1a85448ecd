"""Whole fits against independent posteriors. `python -m benchmarks.fits references` checks them all."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd

from arealis.intake import read_files
from arealis.models import ess
from arealis.results import run_fit
from arealis.spec import parse_spec
from tests.results import influenza
from tests.shared_data import DATA, SHARED, needs_shared


def test_a_small_fit_agrees_with_the_stored_numpyro_posterior(tmp_path):
    """Real counts, some suppressed, under the negative binomial family and the default priors."""
    fit, theirs = run_fit(influenza.small_panel(), influenza.SPEC, tmp_path), pd.read_csv(influenza.POSTERIOR)
    named, eta = fit.parameter_draws(), fit.cell_draws()
    draws = np.dstack([*(named[name] for name in theirs["name"][: len(named)]), eta.reshape(*eta.shape[:2], -1)])
    mean, sd = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
    errors = (mean - theirs["mean"]) / np.sqrt(sd**2 / ess(draws) + theirs["sd"] ** 2 / theirs["ess"])
    assert fit.summary["converged"]
    assert errors.abs().max(skipna=False) < 4.5
    np.testing.assert_allclose(sd, theirs["sd"], rtol=0.2)


@needs_shared
def test_agrees_with_the_reference(tmp_path):
    path = SHARED / "reference" / "var3_ohio.json"
    reference = json.loads(path.read_text())
    data = DATA / reference["data"]
    intake = read_files(data / "table.csv", data / "regions.geojson", parse_spec(reference["spec"]))
    fit = run_fit(intake.panel, intake.spec, tmp_path / "fit")
    fit.write(tmp_path)
    checked = subprocess.run([sys.executable, path.parent / "check.py", path, tmp_path], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    assert {"Cuyahoga", "Hamilton"} <= set(fit.table("hotspots").query("hotspot")["name"])

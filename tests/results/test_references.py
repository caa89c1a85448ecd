"""Whole fits against independent posteriors. `python -m benchmarks.fits references` checks them all."""

import json
import subprocess
import sys

import pytest

from arealis.intake import read_files
from arealis.results import run_fit
from arealis.spec import parse_spec
from tests.shared_data import DATA, SHARED, needs_shared


@needs_shared
@pytest.mark.parametrize("name", ["hcar_poisson_valley_fever", "var3_ohio"])
def test_agrees_with_the_reference(name, tmp_path):
    path = SHARED / "reference" / f"{name}.json"
    reference = json.loads(path.read_text())
    data = DATA / reference["data"]
    intake = read_files(data / "table.csv", data / "regions.geojson", parse_spec(reference["spec"]))
    fit = run_fit(intake.panel, intake.spec, tmp_path / "fit")
    fit.write(tmp_path)
    checked = subprocess.run([sys.executable, path.parent / "check.py", path, tmp_path], capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout
    if name == "var3_ohio":
        assert {"Cuyahoga", "Hamilton"} <= set(fit.table("hotspots").query("hotspot")["name"])

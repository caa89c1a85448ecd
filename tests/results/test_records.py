"""The records that define the tables: against the docs, against what is computed, and CONTRIBUTING.md's example."""

import io
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from arealis.results import TABLES, Fit, results_of, store_of, table_names
from tests import tiny_study
from tests.models.toy import months, toy_panel
from tests.servers import AREALIS, Server, environment

ROOT = Path(__file__).parents[2]
BRIEF = {"sampler": tiny_study.BRIEF["sampler"]}
ASKED = {
    **{name: {"start": "2000-10", "end": "2000-12"} for name in ("excess", "excess_course", "excess_checks")},
    "exceedance": {"threshold": 1.2},
    "pooled": {},
    "contrast": {"reference": None},
    "change": {"start": "2000-01", "end": "2000-05"},
    "curve": {"region": None},
    "at": {"day": "2000-03-03"},
    "against_neighbours": {"region": None},
}
# Has every process look for tables in this folder too, as if the example were one of the package's files.
WITH_THE_EXAMPLE = """
import os, pkgutil
found = pkgutil.iter_modules
def iter_modules(path=None, prefix=""):
    if path and path[0].endswith(os.path.join("results", "tables")):
        path.append(os.path.join(os.path.dirname(__file__), "tables"))
    return found(path, prefix)
pkgutil.iter_modules = iter_modules
"""


def test_the_reference_page_lists_every_table_with_its_stage():
    rows = re.findall(
        r"^\| (`[^|]+) \| (data|signals|maps|details|check) \|", (ROOT / "docs/results.md").read_text("utf-8"), re.M
    )
    documented = {name: stage for names, stage in rows for name in re.findall(r"`(\w+)`", names)}
    assert documented == {name: TABLES[name].stage for name in table_names()}


@pytest.mark.parametrize("model", ["hcar", "var2", "time-varying", "leroux-localised", "leroux-adaptive"])
def test_every_column_says_what_it_discloses(fit_of, model):
    fit = fit_of(toy_panel(months(14)), model=model, varying=["x"] * (model == "hcar"), **BRIEF)
    whole, published = results_of(fit), results_of(fit.published(5))
    for name in (name for name, record in TABLES.items() if record.grain and whole.has(name)):
        asked = {key: value or whole.panel.regions[1] for key, value in ASKED.get(name, {}).items()}
        assert list(published.table(name, **asked).drop(columns="withheld", errors="ignore")) == list(
            whole.table(name, **asked)
        )


def test_stored_draws_are_read_by_name(fit_of, tmp_path):
    fit = fit_of(toy_panel(), model="leroux-ar", covariates=["x"], **BRIEF)
    fit.save(tmp_path)
    index = json.loads((tmp_path / "draws/index.json").read_text())
    for file, *_ in index["chunks"]:
        draws, count = np.load(tmp_path / "draws" / file), len(index["values"])
        draws["values"][..., :count], draws["beta"] = draws["values"][..., count - 1 :: -1], draws["beta"][..., ::-1]
        np.save(tmp_path / "draws" / file, draws)
    (tmp_path / "draws/index.json").write_text(
        json.dumps(index | {key: index[key][::-1] for key in ("values", "beta")})
    )
    np.testing.assert_equal(Fit.open(tmp_path).parameter_draws(), fit.parameter_draws())
    np.testing.assert_array_equal(Fit.open(tmp_path).cell_draws(), fit.cell_draws())
    assert store_of(fit).summary.as_written() == json.loads((tmp_path / "summary.json").read_text())


def test_the_example_of_a_new_table_reaches_every_interface(kernels, tmp_path):
    (example,) = re.findall(
        r"## Adding a table.*?```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.S
    )
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/peaks.py").write_text(example)
    (tmp_path / "sitecustomize.py").write_text(WITH_THE_EXAMPLE)
    path = {"PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))}

    def run(*command):
        return subprocess.run(list(map(str, command)), env=environment(**path), check=True, capture_output=True).stdout

    def read(text):
        return pd.read_csv(io.BytesIO(text), dtype={"region": str})

    out = tmp_path / "out"
    (spec := tmp_path / "spec.json").write_text(json.dumps(tiny_study.BRIEF))
    run(*AREALIS, "fit", *tiny_study.write(tmp_path), "--spec", spec, "--out", out)
    written, cells = read((out / "peaks.csv").read_bytes()), read((out / "cells.csv").read_bytes())
    assert written["peak_rr"].tolist() == cells.groupby("region")["rr_mean"].max().tolist()
    asking = f"import arealis; print(arealis.Fit.open({str(out / 'fit')!r}).table('peaks').to_csv(index=False))"
    pd.testing.assert_frame_equal(read(run(sys.executable, "-c", asking)), written, check_dtype=False)

    with Server(tmp_path / "home", path) as server:
        client = server.client
        fit = f"/fits/{server.wait_for(tiny_study.submit(client, tiny_study.upload(client)))['id']}"
        pd.testing.assert_frame_equal(read(client.get(f"{fit}/peaks?format=csv").content), written)
        assert "Highest relative risk" in client.get(f"{fit}/exports/peaks.svg").text
        client.patch(fit, json={"withhold_below": 25}).raise_for_status()
        with zipfile.ZipFile(io.BytesIO(client.get(f"{fit}/exports/tables.zip").content)) as archive:
            withheld, panel = (read(archive.read(f"{name}.csv")) for name in ("peaks", "panel"))
    shown = withheld.merge(panel, on=["region", "period"], suffixes=("", "_in_panel"))
    assert shown["observed"].equals(shown["observed_in_panel"])
    assert 0 < shown["observed"].isna().sum() < len(shown)

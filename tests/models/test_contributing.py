"""The example in CONTRIBUTING.md, and the shape of the engine that docs/architecture.md describes."""

import re
from pathlib import Path

from arealis.models import FAMILIES
from arealis.models.catalogue import CATALOGUE
from arealis.results import run_fit
from arealis.spec import OUTCOME_KINDS, parse_spec
from tests.models.dense import Dense
from tests.models.test_density import assert_equals_dense
from tests.models.toy import build, toy_panel

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "backend/arealis"


def test_the_example_of_a_new_term_works(monkeypatch, tmp_path):
    example = {}
    section = (ROOT / "CONTRIBUTING.md").read_text("utf-8").partition("## Adding a term")[2]
    exec("\n".join(re.findall(r"```python\n(.*?)```", section, re.S)), example)
    monkeypatch.setitem(CATALOGUE, "shocks", example["entry"])
    monkeypatch.setattr(Dense, "covariance", lambda dense, _: example["covariance"](dense))
    assert_equals_dense(build(toy_panel(family="gaussian"), model="shocks", family="gaussian", covariates=["x"]), False)
    fit = run_fit(toy_panel(), parse_spec({"model": "shocks", "sampler": {"target_ess": 50}}), tmp_path)
    assert "sigma_shock" in fit.parameter_draws()
    assert fit.forecast(1)["rr_sd"].mean() > fit.table("cells")["rr_sd"].mean()


def test_no_file_asks_which_family():
    files = [
        path for place in ("results", "views", "service", "cli", "models") for path in (PACKAGE / place).rglob("*.py")
    ]
    asking = r"family\b[^\n]{0,9}(==|!=| in) \(?[\"'](poisson|binomial|gauss)"
    assert len(files) > 20
    assert [
        path.name
        for path in [*files, *(PACKAGE / "intake").rglob("*.py")]
        if re.search(asking, path.read_text("utf-8"))
    ] == []


def test_the_spec_and_the_engine_know_the_same_families():
    assert {name: family.outcome_kind for name, family in FAMILIES.items()} == OUTCOME_KINDS

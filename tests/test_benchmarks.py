"""A tiny case of each benchmark, so that none breaks unseen. Their figures mean nothing at this size."""

import importlib
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from arealis.models.sampler import running, warmup
from tests.browser.driver import launch
from tests.shared_data import needs_shared

pytestmark = needs_shared

ROOT = Path(__file__).parents[1]
PEERS = {"jax", "numpyro", "nutpie", "pymc", "pytensor"}  # the extra `benchmarks` installs them
FEW_REGIONS = "mato_grosso_do_sul_dengue"


@cache
def first_regions(name, count=8, periods=48):
    panel = whole(name)
    grids = {key: grid[:count, :periods] for key, grid in vars(panel).items() if np.shape(grid) == panel.shape}
    grids["covariates"] = {key: grid[:count, :periods] for key, grid in panel.covariates.items()}
    rows = {key: getattr(panel, key)[:count] for key in ("regions", "names", "centroids")}
    timeline, pairs = panel.timeline.at_times(panel.timeline.times[:periods]), panel.neighbours
    return replace(panel, timeline=timeline, neighbours=pairs[(pairs < count).all(axis=1)], **rows, **grids)


@pytest.fixture
def tiny(kernels, monkeypatch):
    """Loads a benchmark with its public data cut down, its tasks in this process, and any draws taken as enough."""
    judge = running.judge
    monkeypatch.setattr(warmup, "window_lengths", lambda *_: [5, 5])
    monkeypatch.setattr(running, "judge", lambda *given: replace(judge(*given), converged=True))

    def load(name, *arguments, **constants):
        try:
            module = importlib.import_module(f"benchmarks.{name}")
        except ModuleNotFoundError as error:
            if error.name not in PEERS:
                raise
            pytest.skip("needs the peers of the extra `benchmarks`")
        stand_ins = {
            "public_panel": lambda name, **_: first_regions(name),
            "in_processes": lambda function, tasks, **_: [function(*task) for task in tasks],
        }
        for key, value in ({key: stand_ins[key] for key in stand_ins if hasattr(module, key)} | constants).items():
            monkeypatch.setattr(module, key, value)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return module

    return load


def whole(name, **keys):
    return importlib.import_module("benchmarks.posteriors").public_panel(name, **keys)


def test_every_benchmark_is_named_in_a_case():
    scripts = [path for path in ROOT.glob("benchmarks/**/*.py") if '__name__ == "__main__"' in path.read_text()]
    names = {".".join(path.relative_to(ROOT / "benchmarks").with_suffix("").parts) for path in scripts}
    assert {name for name in names if f'"{name}"' not in Path(__file__).read_text()} == set()


def test_previews(tiny):
    assert 0 <= tiny("previews").measured(FEW_REGIONS)[0]["same colour"] <= 1


def test_reordering(tiny):
    assert tiny("reordering").compared("leroux-ar")["sd ratio"] > 0


def test_scaling(tiny, tmp_path):
    first_regions(FEW_REGIONS).save(tmp_path / "panel.npz")
    assert "ns a cell" in tiny("scaling").measure(tmp_path / "panel.npz")


def test_league(tiny, tmp_path, capsys):
    panel = first_regions(FEW_REGIONS)
    arguments = tmp_path, "--data", FEW_REGIONS, "--recipes", "default"
    tiny("league", *arguments, FEW_CELLS=0, public_counts=lambda _: panel).main()
    assert "its model" in capsys.readouterr().out


def test_the_race_with_the_published_sampler(tiny, monkeypatch):
    speed = tiny("speed", public_panel=lambda *_, **__: first_regions("simulated_monthly_rates", 58, 13))
    monkeypatch.setitem(speed.CASES, "gaussian", replace(speed.CASES["gaussian"], changes={"covariates": []}))
    own = speed.ours(speed.CASES["gaussian"])
    assert speed.compared("gaussian", speed.Baseline("dense_gibbs", 5, 20), own)["ESS"] > 0


def test_the_stored_posterior(tiny):
    assert tiny("baselines.stored").small_panel().shape[0] > 1


def test_the_race_with_tmb(tiny, tmp_path, monkeypatch):
    """R is no part of the tests, so zeros stand in for its answer."""
    laplace, cells = tiny("laplace.__main__"), first_regions(FEW_REGIONS).observed.size
    np.savetxt(tmp_path / "eta.csv", np.zeros((cells, 2)), delimiter=",")
    monkeypatch.setattr(subprocess, "check_output", lambda *_, **__: b"1")
    assert laplace.raced(FEW_REGIONS, tmp_path)["worst gap"] > 0


def test_ranks(tiny, capsys):
    tiny("calibration.ranks", "--data-sets", 2, "hcar", "var4").main()
    assert "uniform p" in capsys.readouterr().out


def test_gewekes_test(tiny, capsys):
    tiny("calibration.geweke", "regression").main()
    assert "standard errors" in capsys.readouterr().out


def test_quicks_studies(tiny, capsys):
    tiny("calibration.quick", "--data-sets", 1, "2013-parameters", public_panel=whole).main()
    assert "Mean squared error" in capsys.readouterr().out


def test_utazis_tables(tiny):
    assert tiny("calibration.utazi").fitted("ohio_lung_cancer", "var3", "default", 25)["dic"] > 0


def test_reporting_noise(tiny):
    noise = tiny("calibration.noise")
    assert 0 <= noise.covered("ohio_lung_cancer", "calm", 1)["all cells"] <= 1


def test_the_held_out_check(tiny):
    found = tiny("calibration.held_out").compared(FEW_REGIONS)
    assert found["cells"] > 0
    assert found["check, CPU s"] >= 0


def test_signals(tiny):
    assert tiny("signals.studies").settings("11 regions", True, 1)[0]["study"] == "11 regions"
    assert tiny("signals.cost").measured(3, 24)["regions"] == 9
    monitoring = tiny("signals.monitoring", MONITORED=1)
    base, setting, rng = first_regions(FEW_REGIONS), monitoring.Setting(periods=61), np.random.default_rng(1)
    panel = monitoring.observed_panel(base, setting, monitoring.log_risks(base, setting, rng), rng)
    assert monitoring._ours(panel).shape == (8, 1)


def test_outbreaks(tiny):
    episode = "salmonella", "10041", "2019-W40", "2019-W41", "2019-W42"
    assert tiny("outbreaks.real").is_raised(*episode) == (False, False)
    race = tiny("outbreaks.farrington", farrington=lambda panel, weeks: np.ones((panel.shape[0], weeks)))
    assert race.monitored(*episode, 2)["late"].dropna().tolist() == [0, 1]
    planted = tiny("outbreaks.planted", public_panel=whole)
    assert planted.flagged("ohio_lung_cancer", "calm", 1, False, False)["empty"] == 1


def test_nowcasts(tiny, capsys):
    nowcasts = tiny("nowcasts")
    nowcasts.by_delay("planted", nowcasts.planted(FEW_REGIONS))
    assert "held" in capsys.readouterr().out


def test_excess(tiny, capsys):
    excess, panel = tiny("excess"), first_regions(FEW_REGIONS)
    excess.holding_none("none", panel, [(40, 42)])
    excess.planted_falls("falls", panel, [(40, 42)], 2)
    assert "hold the fall" in capsys.readouterr().out


def test_forecasts(tiny):
    assert tiny("forecasts.real_data").against_naive(FEW_REGIONS)["wis_ratio"] > 0
    flusight = tiny("forecasts.flusight")
    truth = flusight.read("table.csv").set_index(["region_id", "period"])["observed"]
    assert flusight.scored(first_regions(flusight.NAME), truth)["blend"].notna().any()


def test_intake(tiny, tmp_path):
    intake = tiny("intake")
    assert intake.measure(*intake.write_files(tmp_path, 6, 12, "long"))[0] == 72


def test_intrinsics(tiny):
    trials = tiny("intrinsics", REGIONS=9).trials()
    work, ours, _ = trials["vector exponential, in the Poisson likelihood"]
    assert np.isfinite(work(ours)[0])


def test_commands(tiny, tmp_path):
    """Each of these times the command in a process of its own."""
    studies, fits, quick = tiny("studies"), tiny("fits"), {"sampler": {"target_ess": 50, "chains": 2}}
    case = fits.Case("tiny", (), {"model": "regression"} | quick, lambda work: studies.national(work, None, 9, 12))
    assert fits.measure(case, 60, None)["model"] == "regression"
    assert len({case.name for case in fits.cases()}) > 50
    assert tiny("wait").timed(None, tmp_path, "--version")[1] > 0
    assert (tiny("wait").salmonella("10", tmp_path) / "regions.geojson").exists()


def test_ages(tiny, tmp_path):
    ages, regions = tiny("ages"), tiny("studies").made_up_map(9, np.random.default_rng(1))[0]
    keys = {"model": "regression", "sampler": {"target_ess": 50, "chains": 2}}
    people = np.tile(np.arange(9000.0, 3000, -1000)[:, None], (9, 1, 10))
    assert ages.scored(regions, people, ages.smooth, 1, tmp_path, keys)["by age: error"] > 0


def test_boards(tiny, tmp_path):
    boards, folder = tiny("boards"), tiny("wait").salmonella("10", tmp_path)
    rows = pd.read_csv(folder / "table.csv", dtype=str).query("period > '2018' and region_id > '10'")
    rows = pd.concat(rows.assign(disease=name) for name in ("one", "other"))
    assert boards.watch(rows, folder / "regions.geojson")["diseases"] == 2


def test_those_that_need_a_server(tiny, server, capsys):
    dashboard, national, load = tiny("dashboard"), tiny("national"), tiny("load")
    rng = np.random.default_rng(1)
    dataset = dashboard.upload_large(server, dashboard.made_up_map(9, rng), rng)
    with dashboard.sync_playwright() as playwright:
        browser = launch(playwright)
        dashboard.measure(browser, server, "tiny", dataset, "svc", 2)
    assert "geometry resent 0 times" in capsys.readouterr().out
    fit = server.client.get(f"/fits?dataset={dataset}").json()["items"][0]
    done = national.follow(server, fit["id"], 0, None)[0]
    assert national.server_memory(server) > 0
    for paths in load.what_readers_ask(server.client, done, [done["id"]]).values():
        assert server.client.get(paths[0]).is_success

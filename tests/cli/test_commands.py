import io
import json
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from arealis.cli import main
from tests import tiny_study

QUICKLY = ["--max-seconds", "0.001", "--chains", "2"]
FILES = ["cases.csv", "areas.geojson"]


@pytest.fixture
def arealis(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds the tiny study; give its status, output and messages."""
    tiny_study.write(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AREALIS_HOME", str(tmp_path / "home"))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["arealis", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


def table(text):
    return pd.read_csv(io.StringIO(text), dtype={"region": str})


def test_run_passes_its_arguments_on_and_keeps_standard_output_for_the_panel(tmp_path):
    tiny_study.write(tmp_path)
    command = [Path(__file__).resolve().parents[2] / "run", "check", *FILES, "--out", "checked"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert list(table(result.stdout)["observed"]) == list(table(tiny_study.table_text())["cases"])
    assert table((tmp_path / "checked/panel.csv").read_text()).equals(table(result.stdout))
    assert len(table((tmp_path / "checked/neighbours.csv").read_text())) == 20


def test_flags_override_the_spec_and_a_second_fit_replaces_the_first(arealis):
    Path("spec.json").write_text(json.dumps({"model": "hcar", "sampler": {"seed": 7, "chains": 3}}))
    assert arealis("fit", *FILES, "--spec", "spec.json", "--varying", "pm10", *QUICKLY, "--out", "out")[0] == 0
    spec = json.loads(Path("out/summary.json").read_text())["spec"]
    assert (spec["model"], spec["sampler"]["seed"], spec["sampler"]["chains"]) == ("hcar", 7, 2)
    assert "beta[pm10]" in Path("out/parameters.csv").read_text()
    assert Path("out/slopes.csv").exists()

    assert arealis("fit", *FILES, "--model", "car", *QUICKLY, "--out", "out")[0] == 0
    assert "beta[pm10]" not in Path("out/parameters.csv").read_text()
    assert not Path("out/slopes.csv").exists()


def test_several_models_are_compared_and_a_stored_fit_answers_questions(arealis):
    status, comparison, _ = arealis("fit", *FILES, "--model", "car", "--model", "hcar", *QUICKLY, "--out", "out")
    assert status == 0
    assert set(table(comparison)["model"]) == {"car", "hcar"}
    assert list(table(arealis("compare", "out/car", "out/hcar")[1])["loo"]) == list(table(comparison)["loo"])
    assert set(table(arealis("forecast", "out/car", "--horizon", 2)[1])["period"]) == {"2020-11", "2020-12"}
    assert list(table(arealis("at", "out/car", "2020-03-02")[1])["region"]) == tiny_study.REGIONS


def test_a_fit_with_no_model_named_gives_hub_quantiles_under_the_tables_ids(arealis):
    Path("unpadded.csv").write_text(Path("cases.csv").read_text().replace("\n0", "\n"))
    assert arealis("fit", "unpadded.csv", "--map", "areas.geojson", *QUICKLY, "--out", "out")[0] == 0
    status, text, said = arealis("forecast", "out", "--horizon", 4, "--format", "hub")
    header, first, *rest = text.splitlines()
    assert header == "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value"
    assert first.split(",")[2:7] == ["0", "2020-11-30", "01", "quantile", "0.01"]
    assert (status, len(rest) + 1) == (0, 9 * 4 * 23) and "by the blend" in said
    assert "the naive rule" in arealis("backtest", "out")[2]


def test_the_catalogue_is_listed(arealis):
    status, listing, _ = arealis("models")
    assert status == 0
    assert {"hcar", "season"} <= set(listing.split())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "absent.csv", "areas.geojson", "--out", "out"], "absent.csv"),
        (["fit", "negative.csv", "areas.geojson", "--out", "out"], "negative.csv"),
        (["fit", *FILES, "--model", "car", "--model", "hcarr", "--out", "out"], "hcarr"),
        (["fit", *FILES, "--chains", "1", "--out", "out"], "chains"),
        (["fit", *FILES, "--spec", "cases.csv", "--out", "out"], "cases.csv: not valid JSON"),
        (["fit", *FILES, "--out", "cases.csv"], "cannot be made"),
        (["fit", "cells.csv", "areas.geojson", "--out", "."], "would overwrite"),
        (["fit", "--example", "atlantis", "--out", "out"], "california"),
        (["check"], "--example"),
        (["forecast", "."], "no finished fit"),
        (["serve", "--host", "0.0.0.0"], "AREALIS_ACCOUNTS"),
        (["restore", "cases.csv"], "not an Arealis backup"),
        (["backup", "backup.zip"], "nothing to back up"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_writes_no_result(arealis, arguments, words):
    Path("cells.csv").write_text(tiny_study.table_text())
    Path("negative.csv").write_text(tiny_study.table_text().replace("01,2020-01,", "01,2020-01,-"))
    status, output, message = arealis(*arguments)
    assert (status, output) == (2, "")
    assert words in message
    assert not Path("out").exists()


def test_a_fit_too_large_for_memory_is_refused(arealis, monkeypatch):
    monkeypatch.setenv("AREALIS_FIT_MEMORY_MB", "1")
    status, _, message = arealis("fit", *FILES, "--out", "out")
    assert status == 2
    assert "AREALIS_FIT_MEMORY_MB" in message


def test_a_taken_port_is_named(arealis):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        status, _, message = arealis("serve", "--port", port, "--no-browser")
    assert status == 2
    assert f"Port {port} is already in use" in message


def test_a_lost_password_is_replaced_from_the_command_line(arealis, monkeypatch):
    from tests.service.local_site import Site

    monkeypatch.setattr(sys, "stdin", io.StringIO("the first password\nthe second password\n"))
    assert arealis("users", "add", "admin", "--admin")[0] == arealis("users", "password", "admin")[0] == 0
    client = Site(Path("home"), accounts=True).client
    assert client.post("/session", json={"name": "admin", "password": "the first password"}).status_code == 401
    assert client.post("/session", json={"name": "admin", "password": "the second password"}).json()["user"]["admin"]


@pytest.mark.parametrize(("module", "unused"), [("intake", "numba"), ("results", "scipy.stats")])
def test_slow_imports_wait_until_they_are_used(module, unused):
    subprocess.run(
        [sys.executable, "-c", f"import sys, arealis.{module}; assert {unused!r} not in sys.modules"], check=True
    )

from pathlib import Path

import geopandas as gpd
import pandas as pd

import arealis as library
from tests import tiny_study
from tests.cli.test_commands import FILES, arealis  # noqa: F401 (a fixture)


def test_the_same_command_each_week_says_what_is_new_and_python_agrees(arealis):  # noqa: F811
    command = "watch", *FILES, "--by", "disease", "--out", "out", "--update"
    tiny_study.diseases().to_csv("cases.csv", index=False)
    assert arealis(*command)[0] == 0
    board = library.watch(tiny_study.diseases(), gpd.read_file("areas.geojson"), by="disease")
    written = pd.read_csv("out/board.csv")
    assert written["outcome"].tolist() == board.table("board")["outcome"].tolist() == ["measles", "mumps", "salmonella"]
    pd.testing.assert_series_equal(written["usual"], board.table("board")["usual"])
    assert board.published(40).table("outbreaks")["observed"].isna().all()

    tiny_study.diseases(60, 61).to_csv("cases.csv", index=False)
    assert arealis(*command)[0] == 0
    assert "New: Salmonella in Area 07" in Path("out/briefing.html").read_text("utf-8")
    assert all("outcome" in pd.read_csv(f"out/{name}.csv") for name in ("outbreaks", "signals", "nowcast"))
    status, _, complaint = arealis(*command)
    assert status == 2 and "adds no period" in complaint and Path("out/board/board.json").exists()

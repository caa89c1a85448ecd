import json
from pathlib import Path

from tests import tiny_study
from tests.cli.test_commands import FILES, QUICKLY, arealis, table  # noqa: F401 (a fixture)


def test_an_update_goes_beside_the_earlier_fit_and_says_what_is_new(arealis):  # noqa: F811
    earlier, newer = tiny_study.tables_of_an_update()
    Path("cases.csv").write_text(earlier)
    assert arealis("fit", *FILES, "--model", "car", *QUICKLY, "--out", "out")[0] == 0
    kept = Path("out/cells.csv").read_bytes()
    Path("areas.geojson").unlink()
    Path("cases.csv").write_text(newer)
    status, said, _ = arealis("update", "out", "cases.csv")
    assert (status, Path("out/cells.csv").read_bytes()) == (0, kept)
    assert "Added Oct 2020 (provisional). New: Area 07. Ended: Area 03. Past values revised: 1." in said
    assert json.loads(Path("out-2020-10/summary.json").read_text())["spec"]["model"] == "car"
    assert table(Path("out-2020-10/signals.csv").read_text())["region"].tolist() == ["07", "03"]
    for again, reason in [("out", "holds a fit already"), ("out-2020-10", "adds no period")]:
        status, _, complaint = arealis("update", again, "cases.csv")
        assert status == 2
        assert reason in complaint

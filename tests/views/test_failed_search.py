import pytest

from arealis import UnavailableError
from arealis.intake import read_files
from arealis.results import keep_for_update, run_fit, store_of
from arealis.results.tables import signals
from arealis.spec import parse_spec
from arealis.views.catalogue import build_view
from arealis.views.report import report_html
from arealis.views.state import ViewState
from arealis.views.study import open_study, save_context
from tests import tiny_study


def test_a_failed_search_keeps_the_fit_and_is_no_all_clear(kernels, tmp_path, monkeypatch):
    intake = read_files(*tiny_study.write(tmp_path), parse_spec(tiny_study.BRIEF))
    keep_for_update(store_of(run_fit(intake.panel, intake.spec, tmp_path / "first")), "earlier", tmp_path / "earlier")
    monkeypatch.setattr(signals, "find_signals", lambda *_: 1 / 0)
    run_fit(intake.panel, intake.spec, tmp_path / "fit", earlier=tmp_path / "earlier")
    save_context(tmp_path / "fit", intake, None)
    study, context = open_study(tmp_path / "fit")

    assert len(study.table("cells")) == 90
    for name in ("signals", "signal_changes"):
        with pytest.raises(UnavailableError, match="search for signals failed"):
            study.table(name)
    pages = [build_view(study, name, ViewState()).model_dump_json() for name in ("findings", "outliers")]
    for page in (*pages, report_html(study, context, ViewState())):
        assert "no all-clear" in page
        assert not any(words in page for words in ("No signal", "No new signal", "None detected"))

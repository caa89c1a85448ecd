"""Views of real fits."""

import re

import numpy as np
import pytest

from arealis.errors import InputError
from arealis.views import checks, scales
from arealis.views.catalogue import VIEWS, build_figure, build_view
from arealis.views.state import ViewState

# By the kind of fit, the views that have nothing to show. Any other that says "Not available" is at fault.
NOT_FOR_COUNTS, ONLY_HCAR, NO_VAR = {"outliers tau"}, {"outliers sigma"}, {"effects influence"}
NO_COVARIATES = {"effects effects", "effects slopes"}
LACKS = {
    "suppressed": NOT_FOR_COUNTS | NO_VAR,
    "signed": ONLY_HCAR | NO_VAR | {"risk exceedance", "risk hotspots"},
    "one period": NOT_FOR_COUNTS
    | ONLY_HCAR
    | NO_VAR
    | NO_COVARIATES
    | {"change None", "disease None", "forecast None", "outliers signals"},
    "var": NOT_FOR_COUNTS | ONLY_HCAR | {"effects slopes"},
    "regression": NOT_FOR_COUNTS | ONLY_HCAR | NO_VAR | NO_COVARIATES | {"outliers outliers"},
}


@pytest.mark.parametrize("kind", LACKS)
def test_every_view_that_a_fit_should_have_is_drawn(study, kind):
    fitted, lacking = study(kind), set()
    for name in VIEWS.keys() - {"news"}:
        shows = [control.options for control in build_view(fitted, name, ViewState()).controls if control.key == "show"]
        for show in shows[0] if shows else [None]:
            for region in (None, "05"):
                view = build_view(fitted, name, ViewState(show=show, region=region))
                if (view.main or view.below)[0].title == "Not available for this fit":
                    lacking.add(f"{name} {show}")
                assert not re.search(r"\bnan\b|n/a|[\u0370-\u03ff]", view.model_dump_json()), (name, show)
    assert lacking == LACKS[kind]


@pytest.mark.parametrize(
    ("kind", "view", "show", "reason"),
    [
        ("one period", "outliers", None, "one period"),
        ("one period", "change", None, "one period"),
        ("regression", "outliers", "outliers", "no effects of their own"),
        ("signed", "risk", "exceedance", "no relative risk"),
        ("var", "effects", "slopes", "same effect everywhere"),
        ("suppressed", "effects", "influence", "vector autoregressions"),
        ("suppressed", "outliers", "tau", "Only a fit to rates"),
    ],
)
def test_a_view_that_a_model_lacks_says_why(study, kind, view, show, reason):
    assert reason in build_view(study(kind), view, ViewState(show=show)).main[0].text


def test_a_suppressed_count_is_never_a_number(study):
    fitted = study("suppressed")
    raw = build_figure(fitted, "raw", ViewState())
    assert raw.fills[0] == scales.NO_VALUE
    assert "Count suppressed" in raw.hover[0]
    assert "Raw" not in raw.hover[0]
    observed = build_figure(fitted, "data", ViewState(region="01")).series[-1]
    assert observed.y[-1] is None
    assert None not in observed.y[:-1]


def test_changes_without_clear_evidence_are_muted(study):
    fitted = study("suppressed")
    rising = fitted.table("gradients").query("part == 'total' and to == '2020-05'")["p_rising"].to_numpy()
    sure = np.maximum(rising, 1 - rising)
    evidence = float(np.median(sure))
    fills = build_figure(fitted, "change", ViewState(period="2020-05", evidence=evidence)).fills
    assert [fill == scales.MUTED for fill in fills] == (sure < evidence).tolist()


def test_imprecise_estimates_are_hatched(study):
    fitted = study("regression")
    assert build_figure(fitted, "risk", ViewState()).hatched == []
    fitted.cells("reliable", "rates")[3] = 0
    for name in ("risk", "rate"):
        marked = build_figure(fitted, name, ViewState())
        assert marked.hatched == [3] and "unreliable" in marked.hover[3].lower()


def test_an_effect_is_given_for_the_chosen_rise(study):
    fitted = study("var")
    slope = fitted.table("parameters").set_index("name").loc["beta[pm10]"]
    (drawn,) = build_figure(fitted, "effects", ViewState(increment=10)).series
    assert [*drawn.x, *drawn.lower] == pytest.approx(np.exp([10 * slope["median"], 10 * slope["lower"]]), rel=1e-5)


def test_the_checks_notice_a_model_that_ignores_the_regions(study):
    """The tiny study's rates differ by region, which `regression` cannot follow."""
    assert checks.autocorrelations(study("regression"))[0] > checks.autocorrelations(study("suppressed"))[0]
    misfit = study("regression")
    misfit.cells("fitted_mean")[:] *= 2
    misfit.cells("predicted_lower")[:] *= 2
    warned = [verdict.title for verdict in checks.verdicts(misfit) if verdict.tone == "warning"]
    assert warned == ["The data vary more than the model allows", "Some pattern is left over"]


@pytest.mark.parametrize("choice", [{"period": "1999"}, {"region": "99"}])
def test_an_unknown_period_or_region_is_named(study, choice):
    with pytest.raises(InputError, match=r"There is no \w+ '(1999|99)'"):
        build_view(study("suppressed"), "risk", ViewState(**choice))

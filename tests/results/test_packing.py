import numpy as np
import pandas as pd
import pytest

from arealis.models import packing
from arealis.results import Fit
from tests.models.toy import months, toy_panel


def test_packing_keeps_a_smooth_series_and_its_slope_however_sure_either_is():
    rng, times = np.random.default_rng(0), np.arange(300)
    wander = np.cumsum(np.cumsum(rng.normal(0, 1e-5, (400, 3, 300)), axis=-1), axis=-1)
    series = np.stack([wander[:, 0] + rng.normal(3, 0.5, (400, 1)), wander[:, 1] * 1e3, 0 * wander[:, 2]], axis=1)
    series[:, 2] = rng.normal(0, 0.5 ** (times % 100 / 20), (400, 300))
    series[:, :, 0] += rng.normal(0, 1e-3, (400, 3))
    back = packing.unpack(packing.pack(series))
    for of in (np.asarray, np.diff):
        errors = (of(back) - of(series)).std(axis=0) / of(series).std(axis=0)
        assert np.quantile(errors, 0.9) < 0.02
    assert np.all((back - series).std(axis=0) < 0.03 * series.std(axis=0)[:, [0, *times[:-1]]].clip(series.std(axis=0)))
    assert packing.unpack(packing.pack(np.full((4, 1, 9), 2.0))).tolist() == np.full((4, 1, 9), 2.0).tolist()


@pytest.mark.parametrize("model", ["layered", "leroux-ar"])
def test_a_packed_fit_gives_the_same_answers_from_less_disk(fit_of, monkeypatch, tmp_path, model):
    panel, keys = (
        toy_panel(months(40)),
        {"model": model, "sampler": {"target_ess": 100, "chains": 2}, "report": {"held_out": False}},
    )
    whole = fit_of(panel, **keys)
    monkeypatch.setattr("arealis.models.draws._MOST_UNPACKED_BYTES", 0)
    fit_of(panel, **keys).save(tmp_path / "packed")
    packed = Fit.open(tmp_path / "packed")
    whole.save(tmp_path / "whole")
    sizes = [sum(path.stat().st_size for path in tmp_path.glob(f"{name}/draws/*")) for name in ("packed", "whole")]
    assert sizes[0] < 0.6 * sizes[1]
    assert (packed.summary["format"], whole.summary["format"]) == (2, 1)

    pd.testing.assert_frame_equal(packed.table("parameters"), whole.table("parameters"))
    assert np.all(np.abs(packed.cell_draws() - whole.cell_draws()) < 0.05 * whole.cell_draws().std(axis=(0, 1)))
    for ask, name in [
        (lambda fit: fit.table("cells"), "rr_"),
        *[(lambda fit: fit.curve("c", 2), "gradient_")] * (model == "layered"),
        (lambda fit: fit.change("2000-03", "2002-01"), ""),
        (lambda fit: fit.forecast(3), "rr_"),
    ]:
        first, second = ask(packed), ask(whole)
        width = second[f"{name}upper"] - second[f"{name}lower"]
        for column, share in (("mean", 0.002), ("lower", 0.02), ("upper", 0.02)):
            assert np.all(np.abs(first[name + column] - second[name + column]) < share * width)
    assert packed.exceedance(1)["p_exceed"].tolist() == packed.table("cells")["p_exceed"].tolist()

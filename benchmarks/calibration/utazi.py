"""The VAR models on Ohio and Georgia, for comparison with Utazi and others (2018).

python -m benchmarks.calibration.utazi [--max-seconds 25]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from arealis.results import run_fit
from arealis.spec import parse_spec
from benchmarks.posteriors import in_processes, public_panel

EXTRAS = {"ohio_lung_cancer": ["trend"], "georgia_low_birth_weight": []}
_NAMED = ("Cuyahoga", "Hamilton", "Fulton", "Hancock", "Spalding", "Bibb", "Muscogee", "Clay", "Dougherty")


def fitted(data: str, model: str, priors: str, max_seconds: float) -> dict[str, Any]:
    keys = {"model": model, "extras": EXTRAS[data], "priors": priors, "sampler": {"max_seconds": max_seconds}}
    with tempfile.TemporaryDirectory() as folder:
        fit = run_fit(public_panel(data), parse_spec(keys), Path(folder))
        means, hotspots = fit.table("parameters").set_index("name")["mean"], fit.table("hotspots").query("hotspot")
    named = hotspots["name"][hotspots["name"].isin(_NAMED[:2] if data.startswith("ohio") else _NAMED[2:])]
    return {
        "data": data.partition("_")[0],
        "model": model,
        "priors": priors,
        **{key: fit.summary[key] for key in ("converged", "max_r_hat", "dic", "waic", "moran_st")},
        "tau": means["sigma"] ** -2,
        "tau_xi": means["sigma_common"] ** -2,
        **{name: means.get(name) for name in ("beta[intercept]", "beta[trend]", "alpha", "phi")},
        "hotspots": len(hotspots),
        "of the paper's": len(named),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-seconds", type=float, default=25)
    seconds = parser.parse_args().max_seconds
    tasks = [
        (d, f"var{k}", priors, seconds) for d in EXTRAS for priors in ("published", "default") for k in range(1, 7)
    ]
    print(pd.DataFrame(in_processes(fitted, tasks)).round(3).to_string(index=False))

"""Whether renaming and shuffling the regions changes any result: python -m benchmarks.reordering [MODEL ...]

Each model is fitted twice to Ohio (`var-full` to the measles data), with default settings and different seeds. Every
parameter and fitted value must agree within Monte Carlo error.
"""

import re
import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from arealis.models.catalogue import CATALOGUE
from arealis.panel import Panel
from benchmarks.posteriors import agreement, in_processes, moments, parameter_draws, public_panel, sampled


def shuffled(panel: Panel) -> Panel:
    """Ids are reversed behind an x, so that they sort differently too."""
    order = np.random.default_rng(1).permutation(len(panel.regions))
    grids = {name: getattr(panel, name) for name in ("observed", "expected", "population", "centroids")}
    return replace(
        panel,
        regions=tuple(f"x{panel.regions[i][::-1]}" for i in order),
        names=tuple(panel.names[i] for i in order),
        neighbours=np.sort(np.argsort(order)[panel.neighbours]),
        **{name: None if grid is None else grid[order] for name, grid in grids.items()},
    )


def compared(model: str) -> dict[str, Any]:
    panel, tables, converged = (
        public_panel("germany_measles_weekly" if model == "var-full" else "ohio_lung_cancer"),
        [],
        [],
    )
    for seed, data in enumerate((panel, shuffled(panel)), start=2):
        with sampled(data, model=model, family="poisson", sampler={"seed": seed}) as (block, has_converged):
            table = moments(data, parameter_draws(block), block.eta, block.draws.chains)
        tables.append(table.rename(lambda name: re.sub(r"\bx(\d+)", lambda found: found[1][::-1], name)))
        converged.append(has_converged)
    return {"model": model, "converged": all(converged)} | agreement(*tables)


if __name__ == "__main__":
    results = pd.DataFrame(in_processes(compared, [(name,) for name in sys.argv[1:] or CATALOGUE]))
    print(results.to_string(index=False))
    sys.exit(not results[["converged", "agree"]].all(axis=None))

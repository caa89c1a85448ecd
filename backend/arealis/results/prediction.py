"""What fitted and forecast cells share: their means, relative risks and predictive intervals."""

import numpy as np

from arealis.arrays import Floats
from arealis.results.posterior import Block
from arealis.results.summaries import share_above, summarise, summarise_skewed

NOT_A_RATE = "The outcome has negative values or none above zero, so it is not a rate and has no relative risk."


def risk_and_prediction(block: Block, eta: Floats, sizes: Floats) -> dict[str, Floats]:
    family = block.model.family
    per_unit = family.mean(eta, np.ones(1, dtype=eta.dtype))
    unit, to_risk = summarise_skewed(per_unit), 1 / (family.reference or np.nan)
    predicted = summarise(
        family.simulate(per_unit * sizes.astype(eta.dtype), sizes, block.noise, block.rng).astype(eta.dtype)
    )
    fitted = unit.columns("mean", "sd", "lower", "upper", prefix="fitted_")
    risks = unit.columns("mean", "sd", "median", "lower", "upper", prefix="rr_")
    return {
        **{name: column * sizes.ravel() for name, column in fitted.items()},
        **{name: column * to_risk for name, column in risks.items()},
        "p_exceed": share_above(per_unit * to_risk, block.model.spec.report.threshold),
        "predicted_lower": np.floor(predicted.lower) if family.is_count else predicted.lower,
        "predicted_upper": np.ceil(predicted.upper) if family.is_count else predicted.upper,
    }

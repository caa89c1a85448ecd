"""The mean that a cell had in fact. Under the negative binomial, mu leaves out the cell's own gamma noise.

Given its count y, that noise is Gamma(size + y, size + mu) in each draw. So the mean tends to the count where that is
large, and to mu where it is small. Where there is next to no such noise, size is huge, and even a large count would be
outweighed. So from 200 events on, mu never weighs more than the count itself.
"""

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.results.posterior import Posterior

_TRIES, _MANY_EVENTS = 4, 200


def own_means(posterior: Posterior, regions: Ints, means: Floats) -> Floats:
    """From mu for the final count: (draws, regions, periods), with the ages before the periods in a fit by age."""
    model, draws, found = posterior.model, posterior.draws, np.empty_like(means)
    strata, shape = model.strata, (len(model.panel.regions), *means.shape[2:])
    share = np.divide(strata.sizes, strata.whole_sizes, out=np.zeros(strata.sizes.shape), where=strata.is_informative)
    counts, share = np.where(strata.is_observed, strata.panel.observed, 0).reshape(shape), share.reshape(shape)
    bounds, is_censored = strata.bounds.reshape(*shape, 3), strata.is_censored.reshape(shape)
    for at, region in enumerate(regions.tolist()):
        rng = np.random.default_rng([model.spec.sampler.seed, region, len(draws)])  # the same in every pool
        size = np.maximum(draws.values[:, model.family.noise[region]], 1e-3).astype(np.float32) ** -2
        size = size.reshape(-1, *[1] * (means.ndim - 2))
        reported = means[:, at] * share[region].astype(np.float32)
        if model.panel.shared_doubt is not None:
            reported /= np.exp(model.shared_errors(draws, regions[[at]])).reshape(*size.shape[:-1], -1)
        size = np.minimum(size, _most_weight(counts[region]))
        shapes = size + counts[region].astype(np.float32)
        if (hidden := is_censored[region]).any():
            shapes[:, hidden] += _within(bounds[region][hidden], reported[:, hidden], size[:, hidden], rng)
        noise = rng.standard_gamma(shapes, dtype=np.float32) / (size + np.nan_to_num(reported))
        if posterior.withheld is not None:  # beside mu, the mean would give the count back
            noise[..., posterior.withheld[region]] = 1
        found[:, at] = means[:, at] * noise
    return found


def _most_weight(counts: Floats) -> Floats:
    """Of a region's cells, or of their ages. It grows so fast below many events that sparse cells are untouched."""
    events = np.maximum(counts.reshape(-1, counts.shape[-1]).sum(axis=0), 1)
    return ((counts + 1) * np.maximum(_MANY_EVENTS / events, 1) ** 4).astype(np.float32)


def _within(bounds: Floats, means: Floats, size: Floats, rng: np.random.Generator) -> Floats:
    """Suppressed counts, drawn within their ranges. One that keeps falling outside takes the nearer end."""
    counts, is_outside = np.zeros(means.shape), np.ones(means.shape, dtype=bool)
    for _ in range(_TRIES):
        again = rng.negative_binomial(size, size / (size + np.minimum(means, 1e9)))
        counts = np.where(is_outside, again, counts)
        is_outside = (counts < bounds[:, 0]) | (counts > bounds[:, 1])
    return np.clip(counts, bounds[:, 0], bounds[:, 1])

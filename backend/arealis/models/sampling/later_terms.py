"""How a term's transport allows for the terms after it, whose states it cannot see.

Most count as noise in its data. One with a single effect per region is too well known for that: it is taken at its
anchor, and where it competes for the same pattern it is integrated out.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from arealis.arrays import Floats, Ints
from arealis.models.kernels.parameters import ZERO
from arealis.models.model import Model
from arealis.models.sampling.anchor import Anchor
from arealis.models.terms.base import Term


def _is_per_region(term: Term) -> bool:
    return term.is_regional and term.lanes == 1


def known_terms(model: Model, index: int) -> list[int]:
    """The later terms that are taken at their anchor."""
    term = model.terms[index]
    return [
        later
        for later, other in enumerate(model.terms)
        if later > index and _is_per_region(other) and (_is_per_region(term) or not other.can_shift_map)
    ]


def distinct_loadings(model: Model, index: int, values: Floats, weights: Floats) -> Floats:
    """The term's loadings (cells,), less what the known terms could take up in each region."""
    term, rivals = model.terms[index], [model.terms[later] for later in known_terms(model, index)]
    if not rivals or not _is_per_region(term):
        return term.loadings.ravel()
    columns = np.stack([rival.loadings for rival in rivals], axis=1)
    weighted = columns * weights.reshape(len(columns), 1, -1)
    precisions = weighted @ columns.mT + np.diag([values[rival.scale] ** -2 for rival in rivals])
    taken = columns.mT @ np.linalg.solve(precisions, weighted @ term.loadings[..., None])
    return term.loadings.ravel() - taken.ravel()


def data_variance(
    model: Model, anchor: Anchor, index: int, values: Floats, variance: Floats, by_lane: bool
) -> tuple[Floats, Floats, Ints]:
    """The data's variance for a term, as fixed + gain * noise^2."""
    term, overlap = model.terms[index], anchor.overlap[index].copy()
    noise, overlap[known_terms(model, index)] = np.full(term.sites, ZERO), 0
    overlap = uniform_filter1d(overlap[:, : term.lanes], 3 if by_lane else 2 * term.lanes, axis=1).clip(0)
    if overlap.any():
        largest = int(overlap.sum(axis=1).argmax())
        noise[:] = model.terms[largest].scale
        gain = np.tile(overlap[largest] / values[noise[0]] ** 2, (term.sites, 1))
        return variance + np.delete(overlap, largest, axis=0).sum(axis=0), gain, noise
    if term.is_regional:
        noise[: len(model.family.noise)] = model.family.noise
    follows = (noise != ZERO)[:, None]
    return np.where(follows, 0, variance), variance * follows / np.where(follows, values[noise, None] ** 2, 1), noise

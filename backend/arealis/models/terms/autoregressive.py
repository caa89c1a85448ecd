"""Z_t = rho Z_(t-1) + spatially correlated noise, from Z_0 = 0."""

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.draws import Draws
from arealis.models.kernels import series
from arealis.models.kernels.jit import NO_INTS
from arealis.models.kernels.parameters import ONE
from arealis.models.priors import Law
from arealis.models.terms.base import Setting
from arealis.models.terms.separable import SeparableTerm, Space


class Autoregressive(SeparableTerm):
    def __init__(self, setting: Setting, space: Space, scale_per_period: bool = False) -> None:
        parameters, lanes = setting.parameters, int(setting.steps[-1]) + 1
        rho = parameters.add("rho", "share", Law("uniform", (0, 1)), 0.7)
        period_scales = NO_INTS
        if scale_per_period:
            labels = setting.panel.timeline.at_times(np.arange(lanes, dtype=float)).labels
            start = 0.3 * setting.family.unit
            period_scales = parameters.add_many("sigma_period", labels, "scale", parameters.priors.scale, start)
        super().__init__(
            "autoregressive",
            space,
            ONE if scale_per_period else setting.add_scale("sigma"),
            setting.elements(lanes, setting.steps),
            time=series.AUTOREGRESSIVE,
            memory=rho,
            gaps=np.ones(lanes - 1),
            period_scales=period_scales,
        )
        self.effects_per_region = lanes

    def forecast(self, draws: Draws, regions: Ints, times: Floats, rng: np.random.Generator) -> Floats:
        """A future period's scale, where each has its own, is that of a random past period after the first."""
        rho, past = draws.values[:, [self._prior.memory]], self._prior.period_scales[1:]
        current, sd = draws.field(self.name, "effect", regions)[..., -1], draws.field(self.name, "sd", regions)
        path = []
        for _ in times:
            scales = draws.values[np.arange(len(draws)), rng.choice(past, len(draws)), None] if len(past) else 1
            current = rho * current + scales * sd * rng.standard_normal(current.shape)
            path.append(current)
        return np.stack(path, axis=-1)

"""Z_t = rho Z_(t-1) + spatially correlated noise, from Z_0 = 0."""

from collections.abc import Iterable

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.models.draws import Draws
from arealis.models.kernels import series
from arealis.models.kernels.carry import Carry
from arealis.models.kernels.parameters import ONE
from arealis.models.priors import Law
from arealis.models.terms.base import Setting
from arealis.models.terms.carrying import CarryingTerm
from arealis.models.terms.separable import SeparableTerm, Space


class _Autoregressive(SeparableTerm):
    _rho: int

    def _paths(self, draws: Draws, regions: Ints, scales: Iterable[Floats | float], rng: np.random.Generator) -> Floats:
        current, sd = draws.field(self.name, "effect", regions, lane=-1), draws.field(self.name, "sd", regions)
        path = []
        for scale in scales:
            current = draws.values[:, [self._rho]] * current + scale * sd * rng.standard_normal(current.shape)
            path.append(current)
        return np.stack(path, axis=-1)


def _add_rho(setting: Setting) -> int:
    return setting.parameters.add("rho", "share", Law("uniform", (0, 1)), 0.7)


class Autoregressive(_Autoregressive):
    def __init__(self, setting: Setting, space: Space) -> None:
        lanes, self._rho = int(setting.steps[-1]) + 1, _add_rho(setting)
        sigma, elements, gaps = setting.add_scale("sigma"), setting.elements(lanes, setting.steps), np.ones(lanes - 1)
        super().__init__(
            "autoregressive", space, sigma, elements, time=series.AUTOREGRESSIVE, memory=self._rho, gaps=gaps
        )
        self.effects_per_region = lanes

    def forecast(self, draws: Draws, regions: Ints, times: Floats, rng: np.random.Generator) -> Floats:
        return self._paths(draws, regions, [1.0] * len(times), rng)


class AutoregressiveByPeriod(CarryingTerm, _Autoregressive):
    """The noise has its own sd in each period."""

    def __init__(self, setting: Setting, space: Space) -> None:
        parameters, regions, lanes = setting.parameters, np.arange(setting.graph.size), int(setting.steps[-1]) + 1
        self._rho, labels = _add_rho(setting), setting.panel.timeline.at_times(np.arange(lanes, dtype=float)).labels
        scales = parameters.add_many(
            "sigma_period", labels, "scale", parameters.priors.scale, 0.2 * setting.family.unit
        )
        elements = setting.elements(lanes, setting.steps)
        super().__init__("autoregressive", space, ONE, elements, gaps=np.ones(lanes - 1), period_scales=scales)
        self.carry = Carry(regions, regions, np.full(len(regions), self._rho))
        self.effects_per_region, self.can_shift_map = lanes, False

    def forecast(self, draws: Draws, regions: Ints, times: Floats, rng: np.random.Generator) -> Floats:
        """A future period's sd is that of a random past period after the first."""
        past = draws.values[:, self._prior.period_scales[1:]]
        return self._paths(draws, regions, (rng.permuted(past, axis=1)[:, :1] for _ in times), rng)

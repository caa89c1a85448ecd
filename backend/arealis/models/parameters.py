"""The named parameters that a model's terms declare, and their table for the kernels."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import logit

from arealis.arrays import Floats, Ints
from arealis.models.kernels import parameters as compiled
from arealis.models.kernels.caps import Caps, caps_at
from arealis.models.kernels.jit import NO_FLOATS, NO_INTS
from arealis.models.kernels.spline import Spline
from arealis.models.kernels.spreads import Spreads, group_means, widths_of
from arealis.models.priors import Law, PriorBook, Role

_CODES = {
    "flat": compiled.FLAT,
    "uniform": compiled.FLAT,
    "normal": compiled.NORMAL,
    "log_normal": compiled.LOG_NORMAL,
    "inverse_gamma": compiled.INVERSE_GAMMA_VARIANCE,
    "beta": compiled.BETA,
    "gamma": compiled.GAMMA,
}
_RANGES: dict[Role, tuple[float, float]] = {
    "scale": (0, math.inf),
    "positive": (0, math.inf),
    "share": (0, 1),
    "mixing": (0, 1),
    "coefficient": (-math.inf, math.inf),
}


@dataclass(frozen=True)
class Parameter:
    name: str
    role: Role
    law: Law
    low: float
    high: float
    start: float
    is_one_of_many: bool  # one per region, period or pair


@dataclass(frozen=True)
class Spread:
    """Scales that vary about a common one; see `kernels.spreads`."""

    members: Ints
    common: int
    spread: int
    offset: Floats
    structure: sparse.coo_array
    groups: list[Ints]


class ParameterList:
    """Terms refer to parameters by their index here."""

    def __init__(self, priors: PriorBook) -> None:
        self.priors = priors
        self.items: list[Parameter] = []
        self.spreads: list[Spread] = []
        self.mixing_density: Callable[[Law], Spline] | None = None
        self.caps: Callable[[], Caps] = Caps

    def __len__(self) -> int:
        return len(self.items)

    def add(
        self,
        name: str,
        role: Role,
        usual: Law,
        start: float,
        within: tuple[float, float] | None = None,
        one_of: str | None = None,
    ) -> int:
        law = self.priors.choose(name, role, usual, listed_as=one_of) or usual
        low, high = law.numbers if law.name == "uniform" else within or _RANGES[role]
        if not low < start < high:
            start = low + (high - low) / 4
        self.items.append(Parameter(name, role, law, low, high, start, one_of is not None))
        return len(self.items) - 1

    def add_many(
        self,
        stem: str,
        labels: Sequence[str],
        role: Role,
        usual: Law,
        start: float,
        within: tuple[float, float] | None = None,
    ) -> Ints:
        return np.array([self.add(f"{stem}[{label}]", role, usual, start, within, stem) for label in labels])

    def add_about(
        self,
        common: int,
        spread: int,
        labels: Sequence[str],
        offset: Floats | None = None,
        structure: tuple[sparse.sparray, list[Ints]] | None = None,
    ) -> Ints:
        """One scale per label, named after `common`; exchangeable unless a structure and its null groups are given."""
        stem, count = self.items[common].name, len(labels)
        members = np.arange(len(self.items), len(self.items) + count)
        self.items += [
            Parameter(f"{stem}[{label}]", "scale", Law("flat"), -math.inf, math.inf, 0.0, True) for label in labels
        ]
        matrix, groups = structure or (sparse.eye_array(count), [np.arange(count)])
        offset = np.zeros(count) if offset is None else offset
        self.spreads.append(Spread(members, common, spread, offset, sparse.coo_array(matrix), groups))
        return members

    def compile(self) -> compiled.Parameters:
        laws, tabulated = [], Spline()
        for item in self.items:
            a, b = item.law.numbers or (0.0, 0.0)
            if item.law.name != "pc":
                laws.append((_CODES[item.law.name], a, b))
            elif item.role == "mixing" and self.mixing_density:
                laws.append((compiled.TABULATED, a, b))
                tabulated = self.mixing_density(item.law)
            else:
                laws.append((compiled.EXPONENTIAL, -math.log(b) / a, 0.0))
        codes, first, second = np.array(laws, dtype=float).reshape(-1, 3).T.copy()
        low, high = np.array([(item.low, item.high) for item in self.items], dtype=float).reshape(-1, 2).T.copy()
        return compiled.Parameters(
            low, high, codes.astype(np.int64), first, second, tabulated, self._compile_spreads(), self.caps()
        )

    def _compile_spreads(self) -> Spreads:
        group = np.full(sum(len(spread.members) for spread in self.spreads), -1)
        sizes: list[float] = []
        rows, columns, first = [NO_INTS], [NO_INTS], 0
        for spread in self.spreads:
            for members in spread.groups:
                group[first + members] = len(sizes)
                sizes.append(len(members))
            rows.append(first + spread.structure.row)
            columns.append(first + spread.structure.col)
            first += len(spread.members)
        counts = [len(spread.members) for spread in self.spreads]
        return Spreads(
            members=np.concatenate([NO_INTS, *(spread.members for spread in self.spreads)]),
            common=np.repeat(np.array([spread.common for spread in self.spreads], dtype=np.int64), counts),
            spread=np.repeat(np.array([spread.spread for spread in self.spreads], dtype=np.int64), counts),
            offset=np.concatenate([NO_FLOATS, *(spread.offset for spread in self.spreads)]),
            information=np.full(len(group), 10.0),
            group=group,
            group_size=np.array(sizes, dtype=float),
            rows=np.concatenate(rows),
            columns=np.concatenate(columns),
            structure=np.concatenate([NO_FLOATS, *(spread.structure.data for spread in self.spreads)]),
        )


def with_constants(values: Floats) -> Floats:
    """The kernels' `values`: the parameters, then ZERO and ONE."""
    return np.concatenate([values, [0.0, 1.0]])


def unfolded(table: compiled.Parameters, values: Floats) -> Floats:
    """Each value, mapped from its range to the whole line."""
    with np.errstate(all="ignore"):
        bounded = logit(np.clip((values - table.low) / (table.high - table.low), 1e-15, 1 - 1e-15))
        return np.select([np.isinf(table.low), np.isinf(table.high)], [values, np.log(values - table.low)], bounded)


def deviations(spreads: Spreads, values: Floats) -> Floats:
    return np.log(values[..., spreads.members] / values[..., spreads.common]) - spreads.offset


def unconstrain(table: compiled.Parameters, values: Floats, rng: np.random.Generator) -> Floats:
    """The inverse of the kernel `constrain`, which forgets each group's mean: those are drawn anew."""
    values, spreads = values.copy(), table.spreads
    values[table.caps.members] /= caps_at(table.caps, values)[0]
    position = unfolded(table, values)
    widths = widths_of(spreads, values)
    means = group_means(spreads, widths) * np.append(
        rng.standard_normal(len(spreads.group_size)) / spreads.group_size**0.5, 0
    )
    position[spreads.members] = (deviations(spreads, values) + means[spreads.group]) / widths
    return position

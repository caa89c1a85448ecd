"""Steps in risk: each cell is in one of a few ordered classes, which adds its level to eta (Lee and Lawson, 2016).

A region's classes are a Markov chain. With m the middle class, whose level is 0,

    P(class g after class h) is proportional to exp(-delta ((g - h)^2 + (g - m)^2)),

without the first square in the first period. Given the rest of eta the forward algorithm sums the classes out of the
likelihood. They are drawn given the rest, for each draw that is stored.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arealis.arrays import NO_INTS, Floats, Ints
from arealis.models.compiled.jit import kernel
from arealis.models.draws import Draws
from arealis.models.families.likelihood import CellData, by_cell
from arealis.models.parameters import Prior
from arealis.models.terms.autoregressive import Autoregressive
from arealis.models.terms.base import Estimates, Setting, Term
from arealis.models.terms.separable import BLEND
from arealis.models.terms.spatial import Space


class Classes(NamedTuple):
    gaps: Ints = NO_INTS  # (classes - 1,) parameters: the rise from each level to the next. None in most models
    delta: int = 0
    steps: Ints = NO_INTS  # (periods,) as in `Setting.steps`


@kernel
def chances_of(count: int, delta: float) -> tuple[Floats, Floats]:
    """P(class | class before), with a last row for the first period, and the derivative of its log in delta."""
    chances, slopes = np.empty((count + 1, count)), np.empty((count + 1, count))
    for before in range(count + 1):
        total = mean = 0.0
        for now in range(count):
            slopes[before, now] = -((now - count // 2) ** 2) - ((now - before) ** 2 if before < count else 0)
            chances[before, now] = math.exp(delta * slopes[before, now])
            total, mean = total + chances[before, now], mean + chances[before, now] * slopes[before, now]
        for now in range(count):
            chances[before, now], slopes[before, now] = chances[before, now] / total, slopes[before, now] - mean / total
    return chances, slopes


@kernel
def _filter(classes: Classes, data: CellData, values: Floats, eta: Floats) -> tuple[float, Floats, list[Floats]]:
    """The log likelihood, P(class | data so far) as (series, steps, classes), and `by_cell` in each class."""
    count, periods, shifted = len(classes.gaps) + 1, len(classes.steps), np.empty(len(eta))
    in_class = []
    for now in range(count):
        level = 0.0
        for gap in range(min(now, count // 2), max(now, count // 2)):
            level += math.copysign(values[classes.gaps[gap]], now - count // 2)
        for cell in range(len(eta)):
            shifted[cell] = eta[cell] + level
        in_class.append(by_cell(data, values, shifted))
    filtered, total = np.ones((len(eta) // periods, classes.steps[-1] + 1, count)), 0.0
    for row, period in np.ndindex(len(filtered), periods):
        cell, best = row * periods + period, -np.inf
        for now in range(count):
            best = max(best, in_class[now][0, cell])
        for now in range(count):
            filtered[row, classes.steps[period], now] = math.exp(in_class[now][0, cell] - best)
        total += best
    chances = chances_of(count, values[classes.delta])[0]
    for row, t in np.ndindex(filtered.shape[:2]):
        evidence = 0.0
        for now in range(count):
            predicted = 0.0 if t else chances[count, now]
            for before in range(count if t else 0):
                predicted += filtered[row, t - 1, before] * chances[before, now]
            filtered[row, t, now] *= predicted
            evidence += filtered[row, t, now]
        for now in range(count):
            filtered[row, t, now] /= evidence
        total += math.log(evidence)
    return total, filtered, in_class


@kernel
def _smooth(chances: Floats, slopes: Floats, shares: Floats) -> float:
    """Turn one series' filtered probabilities into those given all its data. Returns the gradient in delta."""
    count, by_delta = shares.shape[1], 0.0
    ratios = np.empty(count)
    for t in range(len(shares) - 1, 0, -1):
        for now in range(count):
            predicted = 0.0
            for before in range(count):
                predicted += shares[t - 1, before] * chances[before, now]
            ratios[now] = shares[t, now] / predicted
        for before in range(count):
            smoothed = 0.0
            for now in range(count):
                both = shares[t - 1, before] * chances[before, now] * ratios[now]
                smoothed, by_delta = smoothed + both, by_delta + both * slopes[before, now]
            shares[t - 1, before] = smoothed
    for now in range(count):
        by_delta += shares[0, now] * slopes[count, now]
    return by_delta


@kernel
def log_likelihood(
    classes: Classes, data: CellData, values: Floats, eta: Floats, value_gradient: Floats
) -> tuple[float, Floats]:
    """With the classes summed out. Each gradient is its mean over the classes given the data (Fisher's identity)."""
    total, shares, in_class = _filter(classes, data, values, eta)
    count, periods, run, score = shares.shape[2], len(classes.steps), len(eta) // len(data.noise), np.zeros(len(eta))
    chances, slopes = chances_of(count, values[classes.delta])
    for row in range(len(shares)):
        value_gradient[classes.delta] += _smooth(chances, slopes, shares[row])
    for now in range(count):
        own, by_level = in_class[now], 0.0
        for row, period in np.ndindex(len(shares), periods):
            cell, share = row * periods + period, shares[row, classes.steps[period], now]
            score[cell], by_level = score[cell] + share * own[1, cell], by_level + share * own[1, cell]
            value_gradient[data.noise[cell // run]] += share * own[2, cell]
        for gap in range(min(now, count // 2), max(now, count // 2)):
            value_gradient[classes.gaps[gap]] += by_level if now > count // 2 else -by_level
    return total, score


def _choose(weights: Floats, rng: np.random.Generator) -> Ints:
    """An index along the last axis, with chances in proportion to the weights."""
    sums = np.cumsum(weights, axis=-1)
    return (sums[..., :-1] < sums[..., -1:] * rng.random((*sums.shape[:-1], 1))).sum(axis=-1)


class LatentClasses(Term):
    """The classes, which come with the `smooth` field that they are added to."""

    name = "classes"

    def __init__(self, setting: Setting) -> None:
        # Leroux's prior at dependence 1 leaves the map's mean free. The ridge gives that the sd of the noise.
        graph = setting.graph
        self.precision = sparse.csr_array(graph.degrees - graph.adjacency + sparse.eye_array(graph.size) / graph.size)
        self.smooth = Autoregressive(setting, Space(BLEND, self.precision, self.precision))
        parameters, unit, self._panel = setting.parameters, setting.family.unit, setting.panel
        labels = [str(k) for k in range(1, setting.spec.options.classes or 3)]
        # Levels that could merge would leave the classes to the prior, and show steps where there are none.
        gaps = parameters.add_many(
            "class_gap", labels, "positive", Prior("log_normal", (math.log(unit / 2), 0.5)), unit / 2
        )
        self.prior = Classes(gaps, parameters.add("delta", "positive", Prior("uniform", (1, 10)), 4), setting.steps)

    def draw(self, data: CellData, values: Floats, eta: Floats, rng: np.random.Generator) -> Ints:
        """The classes (regions, steps) given the rest of eta, from the last period backwards."""
        filtered = _filter(self.prior, data, values, eta)[1]
        chances, drawn = chances_of(filtered.shape[2], values[self.prior.delta])[0], [_choose(filtered[:, -1], rng)]
        for t in range(filtered.shape[1] - 2, -1, -1):
            drawn.append(_choose(filtered[:, t] * chances[:-1, drawn[-1]].T, rng))
        return np.column_stack(drawn[::-1])

    def record(self, data: CellData, values: Floats, eta: Floats, rng: np.random.Generator) -> dict[str, Floats]:
        return {"class": self.draw(data, values, eta, rng)[:, self.prior.steps].astype(float)}

    def levels(self, values: Floats) -> Floats:
        """Of each class, along the last axis."""
        rises = np.cumsum(np.insert(values[..., self.prior.gaps], 0, 0, axis=-1), axis=-1)
        return rises - rises[..., [rises.shape[-1] // 2]]

    def _levels_of(self, draws: Draws, classes: Floats | Ints) -> Floats:
        return self.levels(draws.values).astype(np.float32)[np.arange(len(draws))[:, None, None], classes.astype(int)]

    def values(self, draws: Draws, regions: Ints) -> Floats:
        return self._levels_of(draws, draws.field(self.name, "class", regions))

    def forecast(self, draws: Draws, regions: Ints, times: Floats, rng: np.random.Generator) -> Floats:
        chances = np.array(
            [chances_of(len(self.prior.gaps) + 1, delta)[0] for delta in draws.values[:, self.prior.delta]]
        )
        path: list[Ints] = [draws.field(self.name, "class", regions, step=-1).astype(np.int64)]
        for _ in times:
            path.append(_choose(chances[np.arange(len(draws))[:, None], path[-1]], rng))
        return self._levels_of(draws, np.stack(path[1:], axis=-1))

    def estimates(self, draws: Draws) -> Iterator[Estimates]:
        """Each cell's level, the probability of each class from the lowest up, and the likeliest class."""
        panel, count = self._panel, len(self.prior.gaps) + 1
        for regions in draws.in_groups(len(panel.regions), len(panel.timeline)):
            drawn = draws.field(self.name, "class", regions)
            shares = np.array([(drawn == k).mean(axis=0).ravel() for k in range(count)])
            ids, periods = np.array(panel.regions)[regions], panel.timeline.labels
            keys = {"region": np.repeat(ids, len(periods)), "period": np.tile(periods, len(ids))}
            columns = {"class": shares.argmax(axis=0) + 1} | {f"p_class_{k + 1}": shares[k] for k in range(count)}
            yield Estimates("classes", keys, self._levels_of(draws, drawn).reshape(len(draws), -1), columns)


def localised(setting: Setting) -> list[Term]:
    classes = LatentClasses(setting)
    return [classes.smooth, classes]

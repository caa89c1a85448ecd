"""Geweke's test of every model: python -m benchmarks.calibration.geweke [CASE ...]

Alternately drawing data given the unknowns, and unknowns given the data, must keep the prior.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np
from scipy import special, stats

from arealis.models import compile_kernels
from arealis.models.catalogue import CATALOGUE
from arealis.models.sampler.chain import Chain, Dynamics
from arealis.models.sampler.convergence import ess
from arealis.models.sampler.coordinates import Coordinates
from arealis.models.sampler.density import boxed
from arealis.models.sampler.expansion import first_point, starting_coordinates
from arealis.models.sampler.jumps import plan_jumps
from arealis.models.sampler.map_wide import can_shift
from arealis.models.sampler.metric import diagonal_metric
from benchmarks.posteriors import in_processes
from tests.models.dense import Dense
from tests.models.toy import build, toy_panel

ITERATIONS, LIMIT = 1200, 4.5  # in Monte Carlo standard errors
# Moderate priors keep the simulated data weak, so that the chain crosses the whole prior.
LAWS = {
    "scale": ({"gamma": [4, 12]}, stats.gamma(4, scale=1 / 12)),
    "positive": ({"log_normal": [0, 0.5]}, stats.lognorm(0.5)),
    "share": ({"beta": [3, 3]}, stats.beta(3, 3)),
    "mixing": ({"beta": [3, 3]}, stats.beta(3, 3)),
    "coefficient": ({"normal": [0.1, 0.4]}, stats.norm(0.1, 0.4)),
    "fixed": ({"normal": [0, 0.2]}, stats.norm(0, 0.2)),
}
CASES = {
    **{name: {"model": name, "family": "binomial"} for name in CATALOGUE},
    "gaussian": {"model": "hcar", "family": "gaussian", "options": {"spatial_scales": True}},
    **{
        f"{name}-negative-binomial": {"model": name, "family": "negative-binomial"}
        for name in ("regression", "car", "leroux-localised")
    },
    "non-negative": {"model": "var5", "family": "poisson", "options": {"non_negative": True}},
    **{f"{name}-default": {"model": name, "family": "poisson"} for name in ("var2", "var6", "leroux-adaptive")},
    "extras": {"model": "svc", "family": "poisson", "varying": ["x"], "extras": ["shared_trend", "overdispersion"]},
}


def with_moderate_priors(keys):
    panel = toy_panel(family=keys["family"], size=0.4)
    observed = panel.observed - 5 if keys["family"] == "gaussian" else np.where(panel.is_observed, 1.0, np.nan)
    panel = replace(
        panel, observed=observed, covariates={"x": (panel.covariates["x"] - 10) / 2}, expected=np.ones((7, 5))
    )
    laws = {
        name: law_of(name, role)[0]
        for name, (role, _) in build(panel, priors="published", **keys).priors.chosen.items()
    }
    if keys == {"model": "leroux-adaptive", "family": "poisson"}:
        return build(panel, priors={"set": laws | {"border_lift": law_of("border_lift", "positive")[0]}}, **keys)
    if keys in ({"model": "var2", "family": "poisson"}, {"model": "var6", "family": "poisson"}):
        model = build(panel, priors={"set": {name: laws[name] for name in laws.keys() - {"a", "gamma"}}}, **keys)
        # Centring tilts the parameters' prior; test_density.py checks it exactly.
        model.fields[0].centring = 0.0
        return model
    return build(panel, priors={"base": "published", "set": laws}, **keys)


def law_of(name, role):
    means = {"tau": 1, "dispersion": 0.7, "delta": 1.5, "border_spread": 15, "border_lift": 8}
    if mean := means.get(name.partition("[")[0]):
        return {"gamma": [9, 9 / mean]}, stats.gamma(9, scale=mean / 9)
    return LAWS[role]


def prior_draws(model, rng, count=3000):
    """Of each parameter that has a law of its own, by rejection where the prior is truncated."""
    items = [item for item in model.parameters.items if item.prior.name != "flat"]
    draws = {item.name: law_of(item.name, item.role)[1].rvs(count, random_state=rng) for item in items}
    if model.spec.model.startswith("var"):
        for item in items:
            if item.role == "coefficient" and model.spec.options.non_negative:
                draws[item.name] = stats.truncnorm(-0.25, np.inf, 0.1, 0.4).rvs(count, random_state=rng)
        if not model.priors.is_published:
            draws |= default_coefficients(model, draws, rng, count)
        rows = ({name: column[k] for name, column in draws.items()} for k in range(count))
        matrices = np.array([Dense(model.panel, row).transition(model.spec.model) for row in rows])
        stationary = np.abs(np.linalg.eigvals(matrices)).max(axis=1) < 1
        draws = {name: column[stationary] for name, column in draws.items()}
    if model.spec.model == "layered":
        draws = {item.name: draws[item.name][draws[item.name] < item.high] for item in items}
    return draws | {f"beta[{name}]": LAWS["fixed"][1].rvs(count, random_state=rng) for name in model.design.names}


def default_coefficients(model, draws, rng, count):
    """As docs/models.md defines them."""
    ids, own = model.panel.regions, stats.truncnorm(-3, 1, 0.5, 0.5).rvs((7, count), random_state=rng)
    if model.spec.model == "var6":
        twos = {f"gamma[{region}]": 2 for region in ids}
        sums = np.array(
            [Dense(model.panel, twos | {"phi": phi}).transition("var6").sum(axis=1) for phi in draws["phi"]]
        )
        return {f"gamma[{region}]": 2 * own[i] / sums[:, i] for i, region in enumerate(ids)}
    links = Dense(model.panel, {}).w
    return {f"a[{region},{region}]": own[i] for i, region in enumerate(ids)} | {
        f"a[{ids[i]},{ids[j]}]": (1 - own[i] ** 2) * rng.normal(0, 0.3 / np.sqrt(links[i].sum()), count)
        for i, j in np.argwhere(links)
    }


def simulated(model, eta, tau, rng):
    """Fresh observations, with counts of 1 or 2 suppressed."""
    family, seen = model.family, model.panel.is_observed.ravel()
    outcome = family.simulate(family.mean(eta, family.sizes), family.sizes, tau, rng).ravel().astype(float)
    hidden = seen & (outcome >= 1) & (outcome <= 2)
    shown, sizes = seen & ~hidden, family.sizes.ravel()
    return model.observations._replace(
        outcome=outcome * shown,
        sizes=sizes * shown,
        censored=np.flatnonzero(hidden),
        bounds=np.column_stack([np.tile([1.0, 2.0], (hidden.sum(), 1)), sizes[hidden]]),
    )


def worst_discrepancy(model, spoil=lambda observations: observations, step=0.7):
    rng, size = np.random.default_rng(1), model.edges[-1]
    coordinates = Coordinates(model, first_point(model))
    scales = np.ones(size)
    scales[: model.edges[0]] = [
        0.25 if item.role == "coefficient" and np.isinf(item.low) else 0.5 for item in model.parameters.items
    ]
    position = np.pad(starting_coordinates(model), (0, size - model.edges[0]))
    jumps = plan_jumps(model, rng.lognormal(0, 0.3, (20, size)))
    dynamics = Dynamics(
        diagonal_metric(scales, int(model.edges[1])),
        step,
        2.3 * step,
        10,
        jumps,
        reflects=model.spec.model.startswith("var"),
        shifts=can_shift(model),
    )
    constrained, history = coordinates.evaluate(position)[2], []
    for _ in range(ITERATIONS):
        values, beta, states = model.split(constrained)
        record = coordinates.record(constrained, rng)
        eta = model.linear_predictor(beta, coordinates.effects(values, states)).reshape(model.panel.shape)
        for term in model.latent_classes:
            eta += term.levels(values)[record["classes.class"].astype(int)]
        model.observations = spoil(simulated(model, eta, values[model.family.noise, None], rng))
        coordinates.posterior = boxed(coordinates._owner._replace(observations=model.observations), 1)
        chain = Chain(coordinates, position, rng)
        chain.advance(dynamics, dynamics.step, retries=True)
        position, constrained = chain.position, chain.constrained
        row = {item.name: value for item, value in zip(model.parameters.items, values, strict=False)}
        row |= {f"beta[{n}]": b for n, b in zip(model.design.names, model.design.to_given_units @ beta, strict=True)}
        for term in model.terms:
            if term.effects_per_region:
                row[f"Q:{term.name}"] = special.chdtr(term.effects_per_region, record[f"{term.name}.q"][0])
        hierarchy = model.parameters.hierarchy
        shifts = np.log(values[hierarchy.members] / values[hierarchy.common]) / values[hierarchy.spread]
        squares = shifts[hierarchy.rows] * hierarchy.structure * shifts[hierarchy.columns]
        for spread in set(hierarchy.spread):
            own = hierarchy.spread == spread
            rank = own.sum() - len(set(hierarchy.group[own]) - {-1})
            row[f"Q:scales{spread}"] = special.chdtr(rank, squares[own[hierarchy.rows]].sum())
        if "border_spread" in row:
            dense = Dense(model.panel, row)
            row |= {f"Q:border{k}": p for k, p in enumerate(dense.border_prior().cdf(dense.border_logits()))}
        history.append(row)

    references = prior_draws(model, rng) | {name: rng.random(3000) for name in history[0] if name.startswith("Q:")}
    errors = {}
    for name, reference in references.items():
        ranks = np.searchsorted(np.sort(reference), [row[name] for row in history[50:]]) / len(reference)
        for label, series, mean, variance in (
            ("centre", ranks, 0.5, 1 / 12),
            ("width", np.abs(ranks - 0.5), 0.25, 1 / 48),
        ):
            # The floor makes a chain that sticks or runs away fail, where its own ESS would excuse it.
            effective = max(float(ess(series.reshape(1, -1, 1))[0]), 40)
            errors[name, label] = abs(series.mean() - mean) / np.sqrt(variance * (1 / effective + 1 / len(reference)))
    return max(errors.items(), key=lambda item: item[1])


def worst_of(case):
    return worst_discrepancy(with_moderate_priors(CASES[case]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chosen", nargs="*", default=list(CASES), help=", ".join(CASES))
    chosen = parser.parse_args().chosen
    compile_kernels()
    found = dict(zip(chosen, in_processes(worst_of, [(case,) for case in chosen]), strict=True))
    for case, ((name, measure), error) in found.items():
        print(f"{case}: {error:.1f} standard errors, in the {measure} of {name}")
    if failed := [case for case, (_, error) in found.items() if not error < LIMIT]:
        sys.exit(f"The prior is not kept by: {', '.join(failed)}.")


if __name__ == "__main__":
    main()

"""A catalogue entry built for one panel: its family, fixed effects, terms and parameters."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from arealis.arrays import Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.errors import InputError
from arealis.models.catalogue import Entry, entry_named
from arealis.models.covariates import covariate_diagnostics, without_lead_in
from arealis.models.design import Design
from arealis.models.draws import Draws
from arealis.models.families import likelihood
from arealis.models.parameters import ParameterList, Parameters, PriorBook, log_prior, with_constants
from arealis.models.terms.ages import AgeTerms
from arealis.models.terms.base import Field, Setting, Term
from arealis.models.terms.bym2 import Bym2
from arealis.models.terms.classes import Classes, LatentClasses
from arealis.models.terms.matern import SharedCurve
from arealis.models.terms.noise import CellNoise
from arealis.models.terms.region_effects import VaryingSlope
from arealis.panel import Panel
from arealis.spec import Spec


class Model:
    """Building one raises InputError for whatever cannot be fitted.

    A draw is one vector, `constrained`: the parameters, the standardised fixed effects, then each field's state.

    `panel`, `family`, `terms` and `eta` are always of all ages together. In a fit by age the likelihood is that of
    `strata`, which has a row for each age of each region, and the cells that `fields` add to are those.
    """

    def __init__(self, source: Panel, spec: Spec) -> None:
        self.entry = entry = entry_named(spec.model)
        source = source if spec.report.standard else replace(source, ages=None)
        self.spec, self.source, self.panel = spec, source, without_lead_in(source, spec.covariate_terms)
        _check_suits(entry, self.panel, spec)
        self.family = likelihood.family_of(spec)(self.panel)
        extras = [extra for extra in spec.extras if extra not in entry.includes]
        own_trend = "trend" in entry.includes and len(self.panel.timeline) > 1
        self.design = Design(
            source, self.family, spec.covariate_terms, [*extras, "trend"] if own_trend else extras, own_trend
        )
        self.priors = PriorBook(spec, entry.priors, self.family.scale_limit)
        self.coefficient_prior = self.design.prior(self.priors)
        self.parameters = ParameterList(self.priors)
        self.diagnostics = Diagnostics()
        setting = Setting(self.family, self.design, self.parameters, spec, self.diagnostics)

        own = entry.terms(setting)
        self.slopes = [VaryingSlope(setting, name) for name in dict.fromkeys(spec.varying)]
        added: list[Term] = []
        if "shared_trend" in extras:
            added.append(SharedCurve(setting, is_extra=True))
        if "region_level" in extras:
            added.append(Bym2(setting))
        if "overdispersion" in extras:
            added.append(CellNoise(setting, is_extra=True))
        self.ages = AgeTerms(setting) if self.panel.ages else None
        self.family.declare(self.parameters)
        self.strata = type(self.family)(self.panel.by_age()) if self.ages else self.family
        self.strata.noise = self.family.noise.repeat(len(self.strata.noise) // len(self.family.noise))
        self.priors.check_all_used()
        shared = sorted((term for term in (*own, *self.slopes, *added) if isinstance(term, Field)), key=_fineness)
        self.fields: list[Field] = sorted([*(self.ages.fields if self.ages else ()), *shared], key=_fineness)
        self.latent_classes = [term for term in own if isinstance(term, LatentClasses)]
        [self.classes] = [term.prior for term in self.latent_classes] or [Classes()]
        self.terms: list[Term] = [*shared, *self.latent_classes, *filter(None, [self.ages])]
        if self.ages and self.latent_classes:
            raise InputError(f"'{entry.name}' cannot be fitted by age. Try 'leroux-adaptive', or name no standard.")
        judged = [*own, *self.slopes] if entry.question == "exposure" else own
        self.outlier_terms = [term for term in judged if term.effects_per_region]
        self.diagnostics.add(covariate_diagnostics(source, self.panel, spec.covariate_columns))

    @cached_property
    def observations(self) -> likelihood.CellData:
        return likelihood.observations_of(self.strata)

    @cached_property
    def columns(self) -> Floats:
        """The design, (coefficients, cells)."""
        columns, ages = self.design.columns, len(self.strata.sizes) // len(self.family.sizes)
        return (columns.repeat(ages, axis=1) if self.ages else columns).reshape(len(columns), -1)

    @cached_property
    def parameter_table(self) -> Parameters:
        return self.parameters.compile()

    @property
    def stored_names(self) -> dict[str, list[str]]:
        """The columns of a draw's `values` and `beta`."""
        return {"values": [item.name for item in self.parameters.items], "beta": self.design.names}

    @cached_property
    def edges(self) -> Ints:
        """Where the parts of a draw end."""
        return np.cumsum([len(self.parameters), len(self.design.names), *(t.sites * t.length for t in self.fields)])

    def split(self, constrained: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """The kernels' `values`, the fixed effects, and the fields' states."""
        values, beta, *states = (constrained[start:end] for start, end in pairwise([0, *self.edges.tolist()]))
        shaped = [state.reshape(term.sites, term.length) for term, state in zip(self.fields, states, strict=True)]
        return with_constants(values), beta, shaped

    def admits(self, constrained: Floats) -> bool:
        values = with_constants(constrained[: self.edges[0]])
        return all(term.admits(values) for term in self.fields)

    @cached_property
    def region_scales(self) -> Ints | None:
        """The parameters sigma_i."""
        return next((term.region_scales for term in self.fields if term.region_scales is not None), None)

    def boundary_normal(self, position: Floats, constrained: Floats) -> Floats | None:
        """In the sampler's coordinates."""
        values, gradients = with_constants(constrained[: self.edges[0]]), np.zeros((2, len(position)))
        for term in self.fields:
            if (normal := term.boundary_normal(values)) is not None:
                for pull, gradient in zip((normal / np.abs(normal).max(), 0 * normal), gradients, strict=True):
                    log_prior(self.parameter_table, position, values, pull, gradient)
                return gradients[0] - gradients[1]
        return None

    def linear_predictor(self, beta: Floats, effects: list[Floats]) -> Floats:
        """eta (cells,) in one draw, without any classes."""
        return sum(map(Field.on_cells, self.fields, effects), beta @ self.columns)

    def record(
        self, values: Floats, beta: Floats, states: list[Floats], effects: list[Floats], rng: np.random.Generator
    ) -> dict[str, Floats]:
        """What is stored of one draw."""
        own = {t.name: t.record(values, x, effect) for t, x, effect in zip(self.fields, states, effects, strict=True)}
        for term in self.latent_classes:
            own[term.name] = term.record(self.observations, values, self.linear_predictor(beta, effects), rng)
        return {"values": values, "beta": beta} | {f"{term}.{key}": own[term][key] for term in own for key in own[term]}

    def log_range_probability(self, bounds: Floats, eta: Floats, noise: Floats) -> Floats:
        """log P(low <= y <= high) for `bounds` (cells, 3) and the others (cells, draws)."""
        return likelihood.log_range_probabilities(self.observations.family, bounds, eta, noise)

    def _fixed(self, draws: Draws, regions: Ints) -> Floats:
        """With the doubt about completeness that a period's regions share, which no datum can tell from their risk."""
        fixed = np.tensordot(draws.beta, self.design.columns[:, regions], 1).astype(np.float32)
        return fixed if self.panel.shared_doubt is None else fixed + self.shared_errors(draws, regions)

    def shared_errors(self, draws: Draws, regions: Ints) -> Floats:
        """(draws, regions, periods): that doubt's part of eta."""
        errors = np.random.default_rng([self.spec.sampler.seed, len(draws)]).standard_normal(len(draws), np.float32)
        doubt = np.zeros(self.panel.shape) if self.panel.shared_doubt is None else self.panel.shared_doubt
        return errors[:, None, None] * doubt[regions].astype(np.float32)

    def eta_parts(self, draws: Draws, regions: Ints) -> tuple[Floats, list[Floats]]:
        """The fixed part of eta and each term's, all (draws, regions, periods)."""
        fixed = self._fixed(draws, regions)
        return fixed, [term.values(draws, regions) for term in self.terms]

    def eta(self, draws: Draws, regions: Ints) -> Floats:
        fixed, parts = self.eta_parts(draws, regions)
        return sum(parts, fixed)

    def eta_of_strata(self, draws: Draws, regions: Ints) -> Floats:
        """(draws, regions, ages, periods) in a fit by age, and otherwise the same as `eta`."""
        if not self.ages:
            return self.eta(draws, regions)
        fixed = self._fixed(draws, regions)
        shared = sum((term.values(draws, regions) for term in self.terms if term is not self.ages), fixed)
        return shared[:, :, None] + self.ages.by_age(draws, regions)

    def noise(self, draws: Draws, regions: Ints) -> Floats:
        """The family's parameter, (draws, regions, 1). The ages' noises are independent, so their total has less."""
        noise = draws.values[:, self.family.noise[regions], None]
        if ages := self.panel.ages:
            noise = noise * np.linalg.norm(ages.shares[regions], axis=1).mean(axis=1, keepdims=True)
        return noise.astype(np.float32)

    def region_blocks(self, draws: Draws, periods: int | None = None) -> list[Ints]:
        """The regions in groups small enough that all their draws fit in a little memory."""
        ages = len(self.strata.sizes) // len(self.family.sizes)
        return draws.in_groups(len(self.panel.regions), ages * (periods or len(self.panel.timeline)))

    def named_draws(self, draws: Draws) -> tuple[list[str], Floats, list[bool]]:
        """The reported parameters: names, (draws, parameters), and whether each is one of many.

        Slopes and their sd are per unit of the column as given.
        """
        given = draws.beta @ self.design.to_given_units.T
        names = [f"beta[{name}]" for name in self.design.names] + [item.name for item in self.parameters.items]
        columns = [given, draws.values[:, : len(self.parameters)].copy()]
        many = [False] * given.shape[1] + [item.is_one_of_many for item in self.parameters.items]
        for slope in self.slopes:
            columns[1][:, slope.scale] /= self.design.spread_of(slope.covariate)
            names += [f"slope[{slope.covariate},{region}]" for region in self.panel.regions]
            columns.append(self.slope_draws(draws, slope))
            many += [True] * len(self.panel.regions)
        return names, np.hstack(columns), many

    def slope_draws(self, draws: Draws, slope: VaryingSlope) -> Floats:
        """Each region's whole slope per unit of the covariate, (draws, regions)."""
        deviations = draws.field(slope.name, "effect", np.arange(slope.sites))[..., 0]
        return (draws.beta[:, [slope.coefficient]] + deviations) / self.design.spread_of(slope.covariate)


def _fineness(term: Field) -> tuple[bool, ...]:
    """Coarse fields come first, so that the finer ones, which can imitate them, are reparameterised given them."""
    whole_map_by_age = "age" in term.axes and not term.is_regional
    return isinstance(term, CellNoise), term.is_regional, whole_map_by_age, term.length > 1, term.is_residual


def _check_suits(entry: Entry, panel: Panel, spec: Spec) -> None:
    regions, periods = panel.shape
    if regions < 2:
        raise InputError("The map has one region. These models compare regions, so they need at least two.")
    if periods < entry.fewest_periods:
        instead = "svc" if periods == 1 else "leroux-ar"
        raise InputError(
            f"'{entry.name}' needs at least {entry.fewest_periods} periods; the data have {periods}. Try '{instead}'."
        )
    if regions > entry.most_regions:
        raise InputError(
            f"'{entry.name}' takes at most {entry.most_regions} regions; the map has {regions}. Try '{entry.instead}'."
        )
    if not likelihood.family_of(spec).is_count and "overdispersion" in spec.extras:
        raise InputError("'overdispersion' is for counts: the gaussian family already has its own noise. Leave it out.")
    if spec.report.standard and likelihood.family_of(spec).outcome_kind != "count":
        raise InputError(
            f"The {spec.family} family cannot be fitted by age. Choose negative-binomial or poisson, or leave out "
            "report.standard."
        )
    if spec.report.standard and not panel.ages:
        raise InputError("These data were read without their ages. Read them again, with report.standard set.")
    for option, chosen in spec.options.model_dump().items():
        if chosen and option not in entry.options:
            raise InputError(f"The option '{option}' does not apply to '{entry.name}'. Leave it out.")
    for covariate in spec.covariate_terms:
        if covariate.by_season and covariate.name in spec.varying:
            raise InputError(f"'{covariate.name}' cannot have both a slope per season and one per region. Choose one.")

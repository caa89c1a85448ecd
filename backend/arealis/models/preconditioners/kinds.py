"""The kinds of field and of sweep, and the calls by which the sampler reaches any of them."""

from typing import Any

import numpy as np

from arealis.arrays import Floats
from arealis.models.compiled.jit import by_kind, kernel
from arealis.models.preconditioners import innovations, kalman, mixed_curves
from arealis.models.preconditioners import separable as cosines
from arealis.models.preconditioners.base import Kind, Preconditioner
from arealis.models.preconditioners.laplace import Trace
from arealis.models.terms import nonseparable, separable, time_varying, vector_autoregression
from arealis.models.terms.base import Field
from arealis.models.terms.innovations import Transition
from arealis.models.terms.spatial import SeparableField

KINDS = [
    Kind(separable.Separable(), separable, cosines),
    Kind(vector_autoregression.Shocks(), vector_autoregression, innovations),
    Kind(nonseparable.Nonseparable(), nonseparable, mixed_curves),
    Kind(time_varying.TimeVarying(), time_varying, mixed_curves),
]
PRIORS, SWEEPS = tuple(kind.blank for kind in KINDS), (0, kalman.Recursion(), Transition())

effect = by_kind([kind.term.effect for kind in KINDS])
log_prior = by_kind([kind.term.log_prior for kind in KINDS])
precision = by_kind([kind.preconditioner.precision for kind in KINDS])
precision_adjoint = by_kind([kind.preconditioner.precision_adjoint for kind in KINDS])


@kernel
def _no_sweep(_: int, values: Floats, trace: Trace, state: Floats) -> tuple[Floats, Floats]:
    return state, np.empty((0, 0))


@kernel
def _no_sweep_adjoint(_: int, values: Floats, trace: Trace, path: Floats, kept: Floats, gradients: tuple) -> None:
    pass


sweep = by_kind([_no_sweep, kalman.sweep, innovations.sweep])
sweep_adjoint = by_kind([_no_sweep_adjoint, kalman.sweep_adjoint, innovations.sweep_adjoint])


def blanks(every_kind: bool) -> tuple[tuple, tuple]:
    """Of priors and of sweeps. Most models have only separable fields, and need not wait for the rest to compile."""
    return (PRIORS, SWEEPS) if every_kind else (PRIORS[:1], SWEEPS[:2])


def placed(own: Any, blanks: tuple) -> tuple[int, tuple]:
    """The first two arguments of those calls: the position of its type among the blanks, and them with it there."""
    position = [type(blank) for blank in blanks].index(type(own))
    return position, (*blanks[:position], own, *blanks[position + 1 :])


def can_filter(term: Field) -> bool:
    return isinstance(term, SeparableField) and term.has_memory


def preconditioner_for(term: Field, typical: Floats, filters: bool = False) -> Preconditioner:
    kind = KINDS[placed(term.prior, PRIORS)[0]]
    if term.transition:
        return innovations.ByTransition(term, kind, typical)
    if isinstance(term, SeparableField):
        return (kalman.ByKalmanFilter if filters and can_filter(term) else cosines.InCosines)(term, kind, typical)
    if isinstance(term, nonseparable.MixedCurves):
        return mixed_curves.CurveByCurve(term, kind, typical)
    return Preconditioner(term, kind, typical)

"""Private: families, terms, priors, the catalogue and the sampler."""

from arealis.models.catalogue import EXTRAS, describe_models
from arealis.models.compiling import compile_kernels
from arealis.models.planning import Recommendation, describe_priors, memory_needed, recommend, resolve

__all__ = [
    "EXTRAS",
    "Recommendation",
    "compile_kernels",
    "describe_models",
    "describe_priors",
    "memory_needed",
    "recommend",
    "resolve",
]

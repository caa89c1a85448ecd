"""Private: the engine. The layers above use only these names; docs/architecture.md describes them."""
# ruff: noqa: F401

from arealis.models.catalogue import EXTRAS, describe_models
from arealis.models.compiling import compile_form, compile_kernels
from arealis.models.covariates import without_lead_in
from arealis.models.draws import Draws
from arealis.models.fallback import sample
from arealis.models.families.base import Family
from arealis.models.families.likelihood import FAMILIES, family_of
from arealis.models.importance import leave_one_out
from arealis.models.model import Model
from arealis.models.planning import describe_priors, memory_needed, recommend, resolve
from arealis.models.sampler.checkpoint import load_tuning, save_tuning
from arealis.models.sampler.convergence import ess, r_hat
from arealis.models.sampler.held_out import draws_without
from arealis.models.sampler.preview import PREVIEW_FILE, Preview
from arealis.models.sampler.running import Progress, Run, Stage
from arealis.models.sampler.warmup import Tuning

"""Sample a model. One that Arealis chose gives way to a sturdier one if it shows that it will not converge."""

import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from arealis.files import once_released
from arealis.models.compiling import compile_form, share_compiled
from arealis.models.model import Model
from arealis.models.planning import sturdier
from arealis.models.sampler.coordinates import has_rare_kind
from arealis.models.sampler.running import Progress, Run, Sampler
from arealis.panel import Panel
from arealis.spec import Spec
from arealis.threads import watch


def sample(
    panel: Panel,
    spec: Spec,
    folder: Path,
    on_progress: Callable[[Progress], None] = lambda _: None,
    on_checkpoint: Callable[[], None] = lambda: None,
    checkpoint_seconds: float = 30,
) -> tuple[Model, Run]:
    """`spec` is resolved. The model's diagnostics say what was changed."""
    model, instead = Model(panel, spec), sturdier(panel, spec)
    compiling = partial(compile_form, has_rare_kind(model))
    watch([compiling], lambda: on_progress(Progress("compiling", 0, compiled=share_compiled())))
    run = Sampler(model, folder, on_progress, on_checkpoint, checkpoint_seconds, may_give_up=bool(instead)).run()
    if instead and run.gave_up:
        spent, slowest = run.seconds, run.convergence.slowest
        del run  # on Windows its files cannot go while they are mapped
        once_released(lambda: (folder / "checkpoint.npz").unlink(missing_ok=True))
        once_released(lambda: shutil.rmtree(folder / "draws"))
        model = Model(panel, instead)
        # No checkpoints: a resumed fit starts from the first model, whose own must stay as it was.
        run = Sampler(model, folder, on_progress, lambda: None, float("inf"), spent=spent).run()
        model.diagnostics.warn(
            "sturdier-model",
            f"The recommended model, '{spec.model}', was not going to converge on these data (slowest: {slowest}), so "
            f"Arealis fitted the simpler '{instead.model}'. See on the Checks tab how well it predicts.",
            "model",
        )
    if run.held:
        values = ", ".join(f"{name} near {mean:.2g}" for name, (mean, _) in run.held.items())
        model.diagnostics.info(
            "parameters-held",
            f"To converge in good time, Arealis held {values}, as first estimated from these data. That bears on how "
            "smooth the maps are; the held parameters' own intervals are too narrow. Name the model to hold nothing.",
            "model",
        )
    return model, run

"""A run's whole state between two rounds. Random numbers follow from the seed and the round, so need no saving."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

import numpy as np

from arealis.files import once_released
from arealis.models.compiled.jit import KERNELS_VERSION
from arealis.models.draws import Chunk
from arealis.models.model import Model
from arealis.models.sampler.chain import Dynamics
from arealis.models.sampler.coordinates import Coordinates
from arealis.models.sampler.expansion import ExpansionPoint
from arealis.models.sampler.hamiltonian import Metric
from arealis.models.sampler.holding import Held, holding
from arealis.models.sampler.jumps import Jumps
from arealis.models.sampler.warmup import Tuning


@dataclass
class Tally:
    round: int = 0
    window: int = 0  # the next of warm-up
    skipped: int = 0  # iterations of warm-up, in each chain
    seconds: float = 0.0
    thin: int = 1
    iterations: int = 0  # after warm-up, over all chains
    divergences: int = 0
    min_ess: float = 0.0  # at the last check
    next_check: int = 0  # the iterations before which convergence is out of reach
    has_rival_mode: bool = False
    held: Held = field(default_factory=dict)
    chunks: list[Chunk] = field(default_factory=list)


def save_checkpoint(path: Path, tally: Tally, tuning: Tuning) -> None:
    model, dynamics = tuning.coordinates.model, tuning.dynamics
    notes = {
        "owner": _owner(model),
        "way": tuning.coordinates.way,
        "tally": asdict(tally),
        "dynamics": [dynamics.step, dynamics.duration, dynamics.most_steps, dynamics.reflects, dynamics.shifts],
    }
    unfinished = path.with_suffix(".part")
    with unfinished.open("wb") as file:
        np.savez(
            file,
            notes=json.dumps(notes),
            positions=tuning.positions,
            **dynamics.jumps._asdict(),
            **vars(tuning.coordinates.point),
            **dynamics.metric._asdict(),
        )
    once_released(lambda: unfinished.replace(path))


def load_checkpoint(path: Path, model: Model) -> tuple[Tally, Tuning] | None:
    """None where there is none, or it is another spec's or another release's: the fit then starts again."""
    if not path.exists():
        return None
    with np.load(path) as stored:
        notes = json.loads(str(stored["notes"]))
        if notes["owner"] != _owner(model):
            return None
        tally = Tally(**notes["tally"] | {"chunks": [Chunk(*chunk) for chunk in notes["tally"]["chunks"]]})
        point = ExpansionPoint(*(stored[part.name] for part in fields(ExpansionPoint)))
        step, duration, most_steps, *moves = notes["dynamics"]
        dynamics = Dynamics(
            Metric(*(stored[name] for name in Metric._fields))._replace(parameters=int(stored["parameters"])),
            step,
            duration,
            most_steps,
            Jumps(*(stored[name] for name in Jumps._fields)),
            *moves,
        )
        return tally, Tuning(
            Coordinates(holding(model, tally.held), point, notes["way"]), dynamics, stored["positions"]
        )


def save_tuning(path: Path, tuning: Tuning, held: Held) -> None:
    """The sampler as it ended, from which the held-out check goes on."""
    save_checkpoint(path, Tally(held=held), tuning)


def load_tuning(path: Path, model: Model) -> Tuning | None:
    loaded = load_checkpoint(path, model)
    return loaded[1] if loaded else None


def _owner(model: Model) -> list[str]:
    return [KERNELS_VERSION, model.spec.model_dump_json(), model.panel.fingerprint]

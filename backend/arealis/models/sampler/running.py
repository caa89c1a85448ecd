"""The sampler loop: warm-up windows, then rounds of draws until they have converged or time is up."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np

from arealis.files import once_released
from arealis.heap import release_heap
from arealis.models.draws import Chunk, ChunkWriter, Draws
from arealis.models.model import Model
from arealis.models.sampler import holding, warmup
from arealis.models.sampler.chain import Chain
from arealis.models.sampler.checkpoint import Tally, load_checkpoint, save_checkpoint
from arealis.models.sampler.convergence import Convergence, judge
from arealis.models.sampler.pilots import start_in_heaviest_mode
from arealis.models.sampler.preview import Preview
from arealis.threads import watch

Result = TypeVar("Result")
Stage = Literal["compiling", "warming up", "sampling", "checking", "summarising"]

_ROUND = 64  # draws kept from each chain
_FEWEST_DRAWS = 8  # from each chain, even past the time budget: fewer cannot be summarised
_FEWEST_TO_FORESEE = 512  # iterations, before their rate of effective draws means much
_DEAR_TO_KEEP = 100_000  # unknowns in a draw
_HOPELESS = 5  # times the affordable wait
_PREVIEWED_WINDOWS = (1, 3, 6)
_AFTERWARDS = 500  # the iterations that would take about as long as the checks and the tables


@dataclass(frozen=True)
class Progress:
    stage: Stage
    fraction: float
    seconds_left: float | None = None
    min_ess: float | None = None
    max_r_hat: float | None = None
    compiled: float | None = None  # the share of the kernels, while a first fit waits for them
    previewed: float | None = None  # the seconds into the fit at which its folder's preview was last written


@dataclass(frozen=True)
class Run:
    draws: Draws
    convergence: Convergence
    divergent_share: float
    seconds: float
    has_rival_mode: bool
    tuning: warmup.Tuning
    held: holding.Held
    previewed: float | None
    gave_up: bool = False


def most_draws(model: Model) -> int:
    """Per chain. Past this, every other draw is dropped and later ones are thinned to match."""
    settings = model.spec.sampler
    return max(8 * _ROUND, 5 * settings.target_ess // settings.chains)


class Sampler:
    def __init__(
        self,
        model: Model,
        folder: Path,
        on_progress: Callable[[Progress], None],
        on_checkpoint: Callable[[], None],
        checkpoint_seconds: float,
        may_give_up: bool = False,
        spent: float = 0,
    ) -> None:
        self._model, self._folder, self._settings = model, folder, model.spec.sampler
        self._on_progress, self._on_checkpoint = on_progress, on_checkpoint
        self._checkpoint_seconds, self._may_give_up = checkpoint_seconds, may_give_up
        self._windows, self._stopped = warmup.window_lengths(model, self._settings.chains), threading.Event()
        self._tally, self._convergence = Tally(), Convergence(False, 0, math.inf, "")
        self._done, self._fraction = 0, 0.0
        self._previewed: float | None = None
        self._began, self._saved = time.monotonic() - spent, time.monotonic()

    def run(self) -> Run:
        self._folder.mkdir(parents=True, exist_ok=True)
        [loaded] = self._watch([partial(load_checkpoint, self._folder / "checkpoint.npz", self._model)])
        if loaded:
            self._tally, self._tuning = loaded
            self._began -= self._tally.seconds
        elif self._model.latent_classes:
            pilots = partial(start_in_heaviest_mode, self._model, self._settings.chains, self._rng(-2), self._has_time)
            [(self._tuning, self._tally.has_rival_mode)] = self._watch([pilots])
        else:
            start = partial(warmup.dispersed_start, self._model, self._settings.chains, self._rng(-2))
            [self._tuning] = self._watch([start])
        self._done = self._tally.iterations + self._warm_up_iterations(self._tally.window)

        while True:
            while self._tally.window < len(self._windows):
                if self._has_time():
                    self._warm_up()
                self._tally.window += 1
                self._end_round()
            self._sample()
            has_time = self._has_time()
            per_chain = len(self._draws()) // self._settings.chains
            if is_due := self._tally.iterations >= self._tally.next_check or not has_time:
                self._judge(per_chain, thorough=not has_time)
            if self._convergence.converged or not has_time:
                return self._result()
            excess = self._excess_cost() if is_due and self._model.spec.is_recommended else 0
            if excess > 1 and (slow := self._worth_holding()):
                self._hold(slow)
                continue
            if excess > _HOPELESS and self._may_give_up and self._tally.iterations >= 2 * _FEWEST_TO_FORESEE:
                return replace(self._result(), gave_up=True)
            if self._should_thin(per_chain):
                self._tally.thin *= 2
                self._tally.chunks = [chunk._replace(stride=2 * chunk.stride) for chunk in self._tally.chunks]
            self._end_round()

    def _should_thin(self, per_chain: int) -> bool:
        """A large model's draws are dear to store and summarise, so it thins sooner, unless it may be about to finish.

        Successive draws of a cell tend to fall on opposite sides of its mean, and thinning loses that gain.
        """
        filled = per_chain / most_draws(self._model)
        is_far = self._tally.min_ess < filled * self._settings.target_ess
        return filled >= (5 / 8 if is_far and self._model.edges[-1] > _DEAR_TO_KEEP else 1)

    def _result(self) -> Run:
        tally, seconds = self._tally, time.monotonic() - self._began
        found = self._draws(), self._convergence, tally.divergences / tally.iterations
        return Run(*found, seconds, tally.has_rival_mode, self._tuning, tally.held, self._previewed)

    def _warm_up_iterations(self, windows: int | None = None) -> int:
        return self._settings.chains * (sum(self._windows[:windows]) - self._tally.skipped)

    def _round_length(self) -> int:
        """Half the usual once that should reach the target."""
        tally, settings = self._tally, self._settings
        wanted = 1.15 * settings.target_ess / max(tally.min_ess, 1) - 1
        needed = wanted * tally.iterations / (settings.chains * tally.thin) if tally.min_ess else _ROUND
        return _ROUND // 2 if needed < _ROUND // 2 else _ROUND

    def _iterations_needed(self) -> float:
        """Until there are draws to judge by, suppose that one in three is effective. R-hat needs about 700 of those."""
        convergence = self._convergence
        per_effective = self._tally.iterations / max(convergence.min_ess, 1) if convergence.slowest else 3
        return max(per_effective * max(1.1 * self._settings.target_ess, 700), 1.15 * self._tally.iterations)

    def _excess_cost(self) -> float:
        """The iterations still needed, over what a recommended model should ask an analyst to wait for."""
        if self._tally.iterations < _FEWEST_TO_FORESEE:
            return 0
        wanted = max(self._settings.target_ess / 400, 1)
        affordable = wanted * holding.affordable_iterations(self._model, self._tuning.dynamics)
        return (self._iterations_needed() - self._tally.iterations) / affordable

    def _worth_holding(self) -> holding.Held:
        return holding.worth_holding(self._model, self._draws(), self._tally.iterations, self._tally.held)

    def _hold(self, slow: holding.Held) -> None:
        """The draws so far are of another posterior, so they go, and the end of warm-up is run again."""
        old, self._convergence = self._tally, Convergence(False, 0, math.inf, "")
        [self._tuning] = self._watch([partial(holding.with_held, self._tuning, slow, self._rng(-1))])
        self._tally = Tally(round=old.round, window=len(self._windows) - 2, held=old.held | slow)
        self._done = self._warm_up_iterations(self._tally.window)
        self._saved = -math.inf  # the last checkpoint names their files
        self._end_round()
        for chunk in old.chunks:
            once_released((self._folder / "draws" / chunk.file).unlink)

    def _judge(self, per_chain: int, thorough: bool) -> None:
        target = self._settings.target_ess
        [convergence] = self._watch([partial(judge, self._model, self._draws(), target, thorough)])
        if per_chain < _ROUND:  # so few can pass the diagnostics by luck
            convergence = replace(convergence, converged=False, min_ess=min(convergence.min_ess, per_chain))
        self._convergence, self._tally.min_ess = convergence, convergence.min_ess
        self._tally.next_check = int(self._tally.iterations * min(0.85 * target / max(convergence.min_ess, 1), 1.5))

    def _warm_up(self) -> None:
        chains, index = self._chains(), self._tally.window
        window = partial(warmup.run_window, dynamics=self._tuning.dynamics, iterations=self._windows[index])
        windows = self._watch([partial(window, chain, chains=len(chains), go_on=self._count) for chain in chains])
        self._take_positions(chains)
        if index in _PREVIEWED_WINDOWS and self._may_preview():
            draws = [draw for window in windows for draw in window.draws]
            self._watch([lambda: Preview.of(self._tuning.coordinates, draws).save(self._folder)])
            self._previewed = time.monotonic() - self._began
        if self._has_time():
            has_settled = warmup.has_settled(self._tuning, windows, index)
            [self._tuning] = self._watch([partial(warmup.retuned, self._tuning, windows, index, self._rng(-1))])
            if has_settled and (skipped := self._windows[index + 1 : -1]):
                self._tally.window, self._tally.skipped = index + len(skipped), sum(skipped)

    def _may_preview(self) -> bool:
        """Classes are no part of a warm-up draw, and what must be withheld is known only from the results."""
        return not (self._model.latent_classes or self._model.spec.report.withhold_below)

    def _sample(self) -> None:
        chains, tally = self._chains(), self._tally
        coordinates, dynamics = self._tuning.coordinates, self._tuning.dynamics
        name, length = f"{tally.round:05d}.npy", self._round_length()
        like = coordinates.record(chains[0].constrained, self._rng(-1))
        writer = ChunkWriter(self._folder / "draws" / name, len(chains), length, like)
        fewest = 0 if tally.chunks else _FEWEST_DRAWS

        def fill(number: int) -> int:
            for kept in range(length):
                for _ in range(tally.thin):
                    chains[number].advance(dynamics, dynamics.step, retries=True)
                    if not self._count() and (kept >= fewest or self._stopped.is_set()):
                        return kept
                writer.write(number, kept, coordinates.record(chains[number].constrained, chains[number].rng))
            return length

        counts = self._watch([partial(fill, number) for number in range(len(chains))])
        self._take_positions(chains)
        tally.chunks.append(Chunk(name, min(counts), 1))
        tally.iterations += sum(chain.iterations for chain in chains)
        tally.divergences += sum(chain.divergences for chain in chains)

    def _chains(self) -> list[Chain]:
        positions = self._tuning.positions
        return [
            Chain(self._tuning.coordinates, positions[number], self._rng(number)) for number in range(len(positions))
        ]

    def _take_positions(self, chains: list[Chain]) -> None:
        self._tuning = replace(self._tuning, positions=np.array([chain.position for chain in chains]))

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed, self._tally.round, stream + 2])

    def _draws(self) -> Draws:
        return Draws(self._folder / "draws", self._settings.chains, tuple(self._tally.chunks))

    def _has_time(self) -> bool:
        return time.monotonic() - self._began < self._settings.max_seconds and not self._stopped.is_set()

    def _count(self) -> bool:
        """Note one iteration for the progress bar, and say whether to go on."""
        self._done += 1
        return self._has_time()

    def _end_round(self) -> None:
        self._tally.round += 1
        if time.monotonic() - self._saved >= self._checkpoint_seconds:
            self._tally.seconds = time.monotonic() - self._began
            save_checkpoint(self._folder / "checkpoint.npz", self._tally, self._tuning)
            self._on_checkpoint()
            self._saved = time.monotonic()

    def _watch(self, tasks: list[Callable[[], Result]]) -> list[Result]:
        results = watch(tasks, lambda: self._on_progress(self._progress()), self._stopped)
        release_heap()
        return results

    def _progress(self) -> Progress:
        settings, convergence, elapsed = self._settings, self._convergence, time.monotonic() - self._began
        needed = max(self._warm_up_iterations() + self._iterations_needed(), self._done / 0.98)
        share, pace = self._done / needed, elapsed / max(self._done, 1)
        self._fraction = max(self._fraction, 0.95 * max(share, min(elapsed / settings.max_seconds, 1)))
        left = min(pace * (needed - self._done), max(settings.max_seconds - elapsed, 0)) + pace * _AFTERWARDS
        progress = Progress(
            "warming up" if self._tally.window < len(self._windows) else "sampling",
            self._fraction,
            left if self._tally.window > 1 else None,
            previewed=self._previewed,
        )
        if not convergence.slowest:
            return progress
        return replace(progress, min_ess=convergence.min_ess, max_r_hat=convergence.max_r_hat)

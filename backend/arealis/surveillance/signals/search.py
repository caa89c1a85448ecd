"""Add the strongest shape to the background and look again, so that no signal hides or implicates another."""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from arealis.arrays import Bools, Floats, Ints
from arealis.surveillance.signals.background import Background, Terms
from arealis.surveillance.signals.evidence import Signal, signal_columns, weigh
from arealis.surveillance.signals.multiplicity import Multiplicity, adjusted
from arealis.surveillance.signals.neighbourhoods import Dependence, Neighbourhoods
from arealis.surveillance.signals.shapes import Group, Shapes
from arealis.surveillance.signals.variances import Variances, evenly, first_guess

_MOST_ESTIMATES, _MOST_ROUNDS, _MOST_A_REGION = 2, 8, 8
_SUSPECT_SHARE = 0.25  # of the regions, whose strongest shape is set aside while the variances are first estimated
# Spikes that only just miss join the background too, or they would inflate its variances. Long shapes do not: a map
# holds so few of them that the variances would shrink.
_LENIENT_RATE = 0.3
_SCREEN = np.log(10)  # the scan passes on what comes within this factor of the threshold
_SCANNED_AT_ONCE = 200_000  # regions times shapes


class Search:
    """`pause` is called between steps; an error that it raises stops the search."""

    def __init__(self, terms: Terms, places: Neighbourhoods, rate: float, pause: Callable[[], None]) -> None:
        self.places, self.rate, self.calendar, self._pause = places, rate, terms.calendar, pause
        self._lenient_rate = max(rate, _LENIENT_RATE)
        self.catalogue = self.calendar.catalogue()
        self.signals: list[Signal] = []
        self.background = Background.fit(terms, first_guess(terms))
        self.dependences = [Dependence()] * len(self.catalogue)
        self.multiplicity = Multiplicity.simulate(self.background, places.zones, rate)

    def run(self) -> None:
        # Anomalies inflate the variances and so hide one another. Start from variances that err the other way.
        suspects = [signal for _, signal in self._scan(np.inf) if signal.zone == 0]
        suspects = suspects[: max(1, int(_SUSPECT_SHARE * len(suspects)))]
        self._keep([replace(signal, members=(signal.centre,)) for signal in suspects])
        self._estimate(None)
        self.multiplicity = Multiplicity.simulate(self.background, self.places.zones, self.rate)
        self._keep([])
        self._add()
        for _ in range(_MOST_ESTIMATES):
            found = {signal.members for signal in self.signals}
            # Long shapes that pass only on each other's credit must pass again against variances that they share in.
            is_sure = self.log_false_signals(self.signals) <= np.log(self.rate)
            self._keep(list(compress(self.signals, is_sure | self._are_spikes(self.signals))))
            self._estimate(self.variances)
            self._review()
            self._add()
            if found == {signal.members for signal in self.signals}:
                break

    def log_false_signals(self, signals: list[Signal]) -> Floats:
        if not signals:
            return np.zeros(0)
        groups = self.calendar.group(Shapes.joined([signal.shape for signal in signals]))
        z, zones = np.array([(signal.z, signal.zone) for signal in signals]).T
        return self.multiplicity.log_false_signals(z, groups, zones > 0)

    def dependence_of(self, shape: Shapes) -> Dependence:
        """That of the scanned shapes most like this one."""
        apart = [
            np.min(
                np.abs(shapes.start - shape.start)
                + np.abs(shapes.stop - shape.stop)
                + (shapes.is_drift != shape.is_drift)
            )
            for shapes in self.catalogue
        ]
        return self.dependences[int(np.argmin(apart))]

    def _follow_the_map(self) -> None:
        """The last of a region's own terms are how strongly it follows the whole map's course, and how much later."""
        course, terms = self.background.shared[: self.calendar.periods], self.background.terms
        course = course - np.median(course)
        # Regions' seasons and cosine trends have terms already, so what is left of the course is its epidemics.
        smooth = np.concatenate([np.ones((1, len(course))), *(own[0] for own in terms.own[:-2] if len(own) == 1)]).T
        calm = np.abs(course) <= np.quantile(np.abs(course), 0.75)
        course = course - smooth @ np.linalg.solve(
            smooth[calm].T @ smooth[calm] + np.eye(smooth.shape[1]), smooth[calm].T @ course[calm]
        )
        own = [*terms.own[:-2], course[None, None], np.gradient(course, self.calendar.times)[None, None]]
        self.background = replace(self.background, terms=replace(terms, own=own))

    def _estimate(self, last: Variances | None) -> None:
        self._pause()
        self._follow_the_map()
        self.background = Background.fit(self.background.terms, self.background.log_scales, self.background)
        self.variances = Variances.estimate(self.background, last)
        self.background = Background.fit(self.background.terms, self.variances.log_scales, self.background)
        few = (shapes.at(evenly(np.arange(len(shapes.start)), 100)) for shapes in self.catalogue)
        self.dependences = [self.places.dependence(self.background.scores_everywhere(shapes)) for shapes in few]

    def _keep(self, signals: list[Signal]) -> None:
        terms = replace(self.background.terms, signals=signal_columns(signals, self.background)[0])
        self.signals, self.background = signals, replace(self.background)  # which frees the old one's scorer first
        self.background = Background.fit(terms, self.background.log_scales, self.background)

    def _passing(self, signals: list[Signal]) -> list[Signal]:
        rates = adjusted(self.log_false_signals(signals))
        return list(compress(signals, rates <= np.where(self._are_spikes(signals), self._lenient_rate, self.rate)))

    def _are_spikes(self, signals: list[Signal]) -> Bools:
        return np.array([self.calendar.group(signal.shape) <= Group.LATEST_SPIKE for signal in signals], dtype=bool)

    def _review(self) -> None:
        """Drop what no longer stands, now that the others are in the background."""
        while True:
            self._pause()
            self.signals = weigh(self.signals, self.background, self.variances, self.places)
            standing = self._passing(self.signals)
            if len(standing) == len(self.signals):
                return
            # Two that explain each other both fail, and one of them may stand once the other has gone.
            failing = [signal for signal in self.signals if not any(signal is other for other in standing)]
            leaving = self._apart(sorted(failing, key=lambda signal: abs(signal.z)))
            self._keep([signal for signal in self.signals if not any(signal is other for other in leaving)])

    def _add(self) -> None:
        before = len(self.signals)
        for _ in range(_MOST_ROUNDS):
            self._pause()
            limit = np.log(self._lenient_rate * (len(self.signals) + 1)) + _SCREEN
            proposed = [self._dated(signal) for _, signal in self._scan(limit)]
            weighed = weigh(proposed, self.background, self.variances, self.places)
            strengths = self.log_false_signals(weighed)
            chosen = self._apart([weighed[number] for number in np.argsort(strengths) if weighed[number].z])
            passing = self._passing(self.signals + chosen)
            new = [signal for signal in chosen if any(signal is other for other in passing)]
            if not new:
                break
            self._keep(self.signals + new)
        if len(self.signals) > before:
            self._review()

    def _scan(self, limit: float) -> list[tuple[float, Signal]]:
        """Each region's strongest shape, alone and as the centre of a cluster, the strongest first."""
        zones = self.places.zones
        is_full = self.background.terms.signals.any(axis=2).sum(axis=1) >= _MOST_A_REGION
        is_open = zones.any(axis=2) & ~(zones & is_full[self.places.around][:, None]).any(axis=2)
        best: dict[tuple[int, bool], tuple[float, Signal]] = {}
        for shapes, dependence in zip(self.catalogue, self.dependences, strict=True):
            groups, is_cluster = self.calendar.group(shapes), np.arange(zones.shape[1]) > 0
            which, top = self._strongest(shapes, dependence)
            strength = np.where(is_open, self.multiplicity.log_false_signals(top, groups[which], is_cluster), np.inf)
            for centre, zone in np.argwhere(strength < limit).tolist():
                if strength[centre, zone] < best.get((centre, zone > 0), (np.inf,))[0]:
                    signal = Signal(centre, zone, shapes.at(which[centre, zone]), dependence)
                    best[centre, zone > 0] = strength[centre, zone], signal
        return sorted(best.values(), key=lambda pair: pair[0])

    def _strongest(self, shapes: Shapes, dependence: Dependence) -> tuple[Ints, Floats]:
        """Which of the shapes it is in each (centre, zone), and its score."""
        scores, zones = self.background.scores_everywhere(shapes), self.places.zones
        tests = self.multiplicity.log_tests[self.calendar.group(shapes), 0]
        which, top = np.empty(zones.shape[:2], dtype=int), np.empty(zones.shape[:2])
        for centres in np.array_split(np.arange(len(zones)), 1 + scores.z.size // _SCANNED_AT_ONCE):
            z = self.places.scan(scores, dependence, centres, zones[centres])[0]
            which[centres] = np.argmax(z**2 / 2 - tests, axis=2)
            top[centres] = np.take_along_axis(z, which[centres, :, None], axis=2)[:, :, 0]
        return which, top

    def _dated(self, signal: Signal) -> Signal:
        """Move the start, then the end, to where the zone's own data put them. The scan spaces long shapes widely, and
        it would stretch a spike that has just ended to the latest period, where the threshold is lower."""
        shape, rows, group = signal.shape, self._zone(signal)[:, None], self.calendar.group(signal.shape)
        if group in (Group.SPIKE, Group.STEP):
            return signal
        length, thrift = int(shape.stop - shape.start), 0.1 if group == Group.LATEST_SPIKE else 1
        moves = np.arange(-length, 1) if group == Group.LATEST_SPIKE else np.arange(-(length // 3), length // 3 + 1)
        for start_moves, stop_moves in ((moves, 0), (0, moves), (moves, 0))[int(group == Group.LATEST_SPIKE) :]:
            tried = Shapes(*np.broadcast_arrays(shape.start + start_moves, shape.stop + stop_moves, shape.is_drift))
            tried = tried.at(self.calendar.allows(tried))
            scores = self.background.scores(rows, tried)
            z = (scores.precision * scores.z).sum(axis=0) / np.linalg.norm(scores.precision, axis=0)
            shape = tried.at(np.argmax(z**2 / 2 - thrift * self.multiplicity.log_tests[self.calendar.group(tried), 0]))
        return replace(signal, shape=shape)

    def _zone(self, signal: Signal) -> Ints:
        return self.places.around[signal.centre, self.places.zones[signal.centre, signal.zone]]

    def _apart(self, signals: list[Signal]) -> list[Signal]:
        """In order, those that share no region with an earlier one, nor its time and neighbourhood."""
        taken, busy = (
            np.zeros(len(self.places.around), dtype=bool),
            np.zeros(self.background.mode.course.shape, dtype=bool),
        )
        apart = []
        for signal in signals:
            members, window = list(signal.members), slice(signal.shape.start, signal.shape.stop)
            if not (taken[members].any() or busy[members, window].any()):
                apart.append(signal)
                taken[members], busy[self.places.around[members, :9].ravel(), window] = True, True
        return apart

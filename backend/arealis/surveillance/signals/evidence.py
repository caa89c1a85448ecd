"""Weighs candidate signals by the exact likelihood, which the scan's scores only approximate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri_exp, stdtr

from arealis.arrays import Bools, Floats, Ints
from arealis.surveillance.signals.background import Background, Scorer
from arealis.surveillance.signals.neighbourhoods import Dependence, Neighbourhoods, with_rest, zone_mean
from arealis.surveillance.signals.series import find_mode
from arealis.surveillance.signals.shapes import Shapes
from arealis.surveillance.signals.variances import Variances, evenly

# The log likelihood ratio with which a region must share a cluster's change, within the zone tested and beside it.
_MEMBER_WITHIN, _MEMBER_BESIDE = 1.5, 5.0
_OWN_SCORE, _OTHERS_SCORE = 2.0, 3.0
_CELLS_AT_ONCE = 50_000

Slots = dict[tuple[int, int], int]  # by a signal's number and a region


@dataclass(frozen=True)
class Signal:
    centre: int
    zone: int  # which of the centre's zones was tested; 0 is the region alone
    shape: Shapes
    dependence: Dependence
    members: tuple[int, ...] = ()  # once weighed
    z: float = 0.0
    neighbours_part: float = 0.0  # of the members' change, what the regions around predict
    variance_kept: float = 1.0  # of a lone member's own variance, what is left once they are known


def signal_columns(signals: list[Signal], background: Background) -> tuple[Floats, Slots]:
    """The signals as columns of the background, and where each is."""
    regions, calendar = len(background.mode.course), background.terms.calendar
    used, slots = np.zeros(regions, dtype=int), {}
    for number, signal in enumerate(signals):
        for region in signal.members:
            slots[number, region] = int(used[region])
            used[region] += 1
    columns = np.zeros((regions, used.max(), calendar.periods))
    for (number, region), slot in slots.items():
        columns[region, slot] = calendar.values(signals[number].shape)
    return columns, slots


def weigh(signals: list[Signal], background: Background, variances: Variances, places: Neighbourhoods) -> list[Signal]:
    """Each with its score and members. Those that have members already are the ones in `background`, and keep them.

    A signal that its members' own data do not show scores 0.
    """
    if not signals:
        return []
    centres, shapes = np.array([signal.centre for signal in signals]), Shapes.joined([item.shape for item in signals])
    calendar = background.terms.calendar
    around, zones = places.around[centres], places.zones[centres, [signal.zone for signal in signals]]
    scores = background.scores(around, shapes.at((..., None)))
    sample = evenly(np.flatnonzero(places.has_data), 200)
    total = np.mean(background.scores(sample, shapes.at((..., None))).precision ** 2, axis=1) * places.has_data.sum()
    rest = with_rest(scores.precision, total)[:, -1]
    rest_z = np.where(rest > 1e-3, -(scores.z * scores.precision).sum(axis=1) / rest, 0)

    z, precision, field_share, freedom = scores.z, scores.precision, scores.field_share, np.ones(zones.shape)
    numbers, rows, slots = np.nonzero(zones)[0], around[zones], signal_columns(signals, background)[1]
    batches = np.array_split(np.arange(len(rows)), min(1 + len(rows) * calendar.periods // _CELLS_AT_ONCE, len(rows)))
    exact = [
        _likelihood_ratios(slots, numbers[part], rows[part], shapes.at(numbers[part]), background, variances)
        for part in batches
    ]
    z[zones], precision[zones], field_share[zones], freedom[zones] = np.hstack(exact)

    strongest = np.argmax(np.abs(z) * zones, axis=1)
    is_other = np.arange(zones.shape[1]) != strongest[:, None]
    dependence = np.array([signal.dependence for signal in signals])
    weights, zone_precision = places.contrasts(
        centres, zones[:, None], np.column_stack([precision, rest]), field_share, dependence
    )
    parts = weights[:, 0] * np.column_stack([z, rest_z])
    zone_z, inside = parts.sum(axis=1), (parts[:, :-1] * zones).sum(axis=1)
    size, sign = zone_z / zone_precision[:, 0], np.sign(zone_z)

    def pooled(chosen: Bools) -> Floats:
        return sign * (precision * z * chosen).sum(axis=1) / np.sqrt((precision**2 * chosen).sum(axis=1) + 1e-12)

    is_cluster = zones.sum(axis=1) > 1
    support = size[:, None] * precision * (z - size[:, None] * precision / 2)
    members = zones & ((support > _MEMBER_WITHIN) | ~is_cluster[:, None])
    beside = (places.touching[centres] & members[:, :, None]).any(axis=1) & is_cluster[:, None]
    members |= beside & (support > _MEMBER_BESIDE)
    is_shown = (pooled(zones) > _OWN_SCORE) & (
        ~is_cluster | ((members.sum(axis=1) > 1) & (pooled(zones & is_other) > _OTHERS_SCORE))
    )
    # The map holds only so many separate zones and windows to learn how much such a one varies.
    like_it = (
        places.has_data.sum()
        / zones.sum(axis=1)
        * calendar.periods
        / np.minimum(shapes.stop - shapes.start, calendar.periods / 3)
    )
    doubt, zone_share = (zone_mean(values, precision, zones[:, None])[:, 0] for values in (1 / freedom, field_share))
    zone_freedom = 1 / np.maximum(doubt, zone_share**2 / like_it + 1e-6)
    zone_z = is_shown * -sign * ndtri_exp(np.log(np.maximum(stdtr(zone_freedom, -np.abs(zone_z)), np.exp(-700))))
    return [
        replace(
            signal,
            members=signal.members or tuple(around[number, members[number]].tolist()),
            z=float(zone_z[number]),
            neighbours_part=float((inside[number] - parts[number].sum()) / zone_precision[number, 0]),
            variance_kept=1.0 if is_cluster[number] else float((precision[number, 0] / zone_precision[number, 0]) ** 2),
        )
        for number, signal in enumerate(signals)
    ]


def _likelihood_ratios(
    slots: Slots, numbers: Ints, rows: Ints, shapes: Shapes, background: Background, variances: Variances
) -> Floats:
    """For one shape in each row: the signed root of the deviance that it explains, its precision, its field's share
    and its degrees of freedom."""
    terms = background.terms.take(rows)
    for row, key in enumerate(zip(numbers.tolist(), rows.tolist(), strict=True)):
        if key in slots:
            terms.signals[row, slots[key]] = 0
    prior, offset, values = (
        terms.prior(background.log_scales),
        background.mode.offset[rows],
        terms.calendar.values(shapes),
    )
    # The gamma has the heavier tail below and the lognormal above. Neither kind of noise may pass for a signal.
    prior = replace(prior, lognormal_above=True)
    without = find_mode(terms.outcome, prior, offset, background.mode.start(rows))
    raised = prior.with_column(terms.outcome.widest_effect * values)
    with_shape = find_mode(terms.outcome, raised, offset, background.mode.start(rows))
    scores, scatter = Scorer(terms, background.log_scales, without)(np.arange(len(rows)), shapes), background.scatter
    inflation = scatter.inflation(rows, with_shape.deviance)
    z = np.sign(scores.raw) * np.sqrt(np.maximum(without.deviance - with_shape.deviance, 0)) / inflation
    freedom = variances.freedom(terms, without, values)
    freedom = 1 / (1 / freedom + 1 / (scatter.prior_freedom + scatter.freedom[rows]))
    return np.array([z, scores.precision / inflation, scores.field_share, freedom])

"""The simulated examples. Their populations are round figures of about each county's size."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from arealis.arrays import Floats, Ints

OUTLIER = "06019"  # Fresno
STEP_CENTRE = "06025"  # Imperial
STEP_MONTH = "2017-09"

_MONTHS = pd.period_range("2015-01", "2019-12", freq="M")
_MONTHLY_RATE = 20e-5
_THOUSANDS = (  # in the order of the counties' FIPS codes
    "1650 1.2 39 220 45 22 1150 28 190 990 29 135 180 18 890 150 65 32 10000 155 260 17 88 275 9 14 430 138 100 3170 "
    "390 19 2400 1530 61 2160 3300 875 750 280 765 445 1930 275 180 3 44 445 500 545 97 64 13 465 54 845 218 77"
)


def _matern(times: Floats, decay: float) -> Floats:
    """A square root of the Matern 3/2 correlation."""
    distance = decay * np.abs(times[:, None] - times)
    return np.linalg.cholesky((1 + distance) * np.exp(-distance))


def simulate_california(regions: list[str], names: list[str], neighbours: Ints, seed: int = 1) -> pd.DataFrame:
    """Monthly counts for the 58 counties, which must come in the order of their codes."""
    random = np.random.RandomState(seed)  # its stream, unlike a Generator's, is the same in every NumPy
    count, times = len(regions), np.arange(len(_MONTHS), dtype=float)
    adjacent = np.zeros((count, count))
    adjacent[tuple(neighbours.T)] = adjacent[tuple(neighbours.T[::-1])] = 1
    steps_apart = shortest_path(adjacent, unweighted=True)
    outlier, centre = regions.index(OUTLIER), regions.index(STEP_CENTRE)

    in_space = np.linalg.cholesky(np.linalg.inv(np.diag(adjacent.sum(axis=1)) - 0.95 * adjacent))
    in_time = _matern(times, decay=0.8)
    level = 0.2 * in_space @ random.standard_normal(count)
    residual = 0.16 * in_space @ random.standard_normal((count, len(times))) @ in_time.T
    # The outlier's surroundings share a swing of their own, which fades with distance; it does the opposite.
    swing = 0.25 * in_time @ random.standard_normal(len(times))
    residual += np.outer(np.exp(-((steps_apart[outlier] / 2.5) ** 2)), swing)
    residual[outlier] = -residual[adjacent[outlier] > 0].mean(axis=0)
    step = 0.45 * np.outer(np.exp(-((steps_apart[centre] / 2.2) ** 2)), _MONTHS >= STEP_MONTH)
    season = 0.25 * np.cos(2 * np.pi * (_MONTHS.month.to_numpy() - 1) / 12)

    growth = 1.006 ** (_MONTHS.year.to_numpy() - 2017)
    population = np.round(np.outer(np.array(_THOUSANDS.split(), dtype=float) * 1000, growth), -1)
    mean = population * _MONTHLY_RATE * np.exp(level[:, None] + season + residual + step)
    return pd.DataFrame(
        {
            "fips": np.repeat(regions, len(times)),
            "county": np.repeat(names, len(times)),
            "month": np.tile(_MONTHS.astype(str), count),
            "simulated_cases": random.poisson(mean.round(3)).ravel(),
            "population": population.astype(int).ravel(),
        }
    )


def simulate_reports(seed: int = 1) -> pd.DataFrame:
    """What each week's report added to four diseases' counts in the Bay Area's nine counties."""
    random, weeks = np.random.RandomState(seed), pd.date_range("2021-01-04", "2024-03-11", freq="7D")
    counties = ["06001", "06013", "06041", "06055", "06075", "06081", "06085", "06095", "06097"]
    people = np.array([int(_THOUSANDS.split()[int(fips[2:]) // 2]) * 1000 for fips in counties])
    winter = np.cos(2 * np.pi * (weeks.day_of_year.to_numpy() - 20) / 365.25)
    rates = {"influenza": 2e-6 * np.exp(2.5 * winter), "salmonella": 2.5e-6 * np.exp(-0.5 * winter)}
    rates |= {"pertussis": np.full(len(weeks), 6e-7), "measles": np.full(len(weeks), 1e-8)}
    rows, promptness = [], random.uniform(0.45, 0.8, (len(counties), 1))
    for disease, rate in rates.items():
        means = np.outer(people, rate) * random.gamma(30, 1 / 30, (len(counties), len(weeks)))
        if disease == "measles":
            means[2, -6:], means[8, -3:], means[0, 0] = [2, 3, 6, 9, 13, 17], [2, 4, 7], 3
        left = random.poisson(means.round(3))
        for delay in range(3):
            left = left - (added := random.binomial(left, promptness if delay < 2 else 1))
            rows += [
                (
                    disease,
                    counties[at],
                    weeks[week],
                    weeks[week] + pd.Timedelta(days=7 * delay + 6),
                    added[at, week],
                    people[at],
                )
                for at, week in np.argwhere(added[:, : len(weeks) - delay])
            ]
    columns = ["disease", "fips", "week_starting", "reported", "simulated_cases", "population"]
    return pd.DataFrame(rows, columns=columns).sort_values(columns[:4], ignore_index=True)

"""The ratio of mortality rates, and its re-randomization distribution (Zheng and Zelen, section 5)."""

import numpy as np

from .arrays import Bools, Floats


def mortality_ratio(time: Floats, event: Bools, treated: Bools) -> float | None:
    """Gives the deaths per unit of follow-up, treated over control, or None if an arm has no deaths or no time."""
    totals = [float(x[arm].sum()) for arm in (treated, ~treated) for x in (event, time)]
    return totals[0] / totals[1] / (totals[2] / totals[3]) if all(totals) else None


def redraw_ratios(
    time: Floats, event: Bools, treated: Bools, ratio: float, *, draws: int, rng: np.random.Generator
) -> Floats:
    """Give each time in turn to the treatment with chance ρ n₁ / (ρ n₁ + n₂), n being those still at risk.

    ρ is `ratio` for a death and 1 for a censored time. A draw with no control deaths gives infinity.
    """
    at_risk = np.full(draws, float(treated.sum()))
    deaths, exposure = np.zeros(draws), np.zeros(draws)
    for done, i in enumerate(np.lexsort((~event, time))):
        pull = at_risk * (ratio if event[i] else 1.0)
        chosen = rng.random(draws) * (pull + (len(time) - done - at_risk)) < pull
        at_risk -= chosen
        exposure += np.where(chosen, time[i], 0.0)
        if event[i]:
            deaths += chosen
    top, bottom = deaths * (time.sum() - exposure), (event.sum() - deaths) * exposure
    return np.divide(top, bottom, out=np.full(draws, np.inf), where=bottom > 0)

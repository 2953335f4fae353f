"""An odds ratio within a centre is further from 1 than the one averaged over centres, which a look estimates."""

import numpy as np

from ...stats.ordinal import ranks_per_log_odds
from .sample import Sample

# A look at a margin warns when averaging over centres brings the log odds ratio this much nearer 0.
AVERAGING = 0.02


def drift_per_log_odds(sample: Sample) -> float:
    """The mean of z for one unit of the log odds ratio within a centre, which is what a design's effect is."""
    moved = ranks_per_log_odds(sample.scores, sample.center_and_stratum)
    return moved * sample.arm_information / sample.statistic.variance**0.5


def averaging_warnings(sample: Sample) -> list[str]:
    """For a look that is tested at a margin."""
    within = ranks_per_log_odds(sample.scores, sample.center_and_stratum)
    nearer = 1 - within / ranks_per_log_odds(sample.scores, np.zeros_like(sample.center))
    if nearer <= AVERAGING:
        return []
    return [
        "The margin is tested on the odds ratio averaged over centres. They differ, so its logarithm is "
        f"about {nearer:.0%} nearer 0 than within a centre. A margin meant for that ratio is too easily met."
    ]

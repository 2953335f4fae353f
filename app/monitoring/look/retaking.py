"""Compute a recorded look again by the present method, to tell its reader what a correction has changed."""

from collections.abc import Sequence

import numpy as np

from .cohort import Cohort, Selection
from .monitor import Monitor
from .past import Taken
from .results import Look


def by_present_method(cohort: Cohort, history: Sequence[Taken]) -> Look:
    """The last of these looks, after the others as they were recorded. `cohort` is the one that it pinned."""
    *earlier, taken = history
    look = taken.look
    selection = Selection(np.isin(cohort.arrival, taken.members), look.cutoff, look.progress)
    monitor = Monitor(cohort, earlier, look.design_version, closed=dict.fromkeys(look.closed_arms, 0))
    return monitor.take(selection, final=look.final).look

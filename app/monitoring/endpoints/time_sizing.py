"""How many events a log-rank test needs, and how many subjects that takes."""

import math

import numpy as np
from scipy.special import exp1

from ...stats import logrank
from ...stats.arrays import Floats
from ..errors import Conflict
from .assumptions import UNLIKE_CENTERS, USUAL_EVENT_SHARE, Aim, Assumptions, Pooled, Reestimated, Worth
from .base import EndpointKind
from .timeline import DAYS_A_YEAR, Timeline
from .times import competing_in

LEAST_EVENTS = 5
# Schoenfeld's number of events stands if it is within the first share of what is needed, which is under a point of
# power. From the second share on, it is corrected in full. Between them the size moves smoothly from one to the other.
SCHOENFELD_ERRORS = (0.03, 0.05)
LOCAL_LOG_RATIO = 0.01  # So near to no effect, there is nothing to correct.


class SizedByEvents(EndpointKind):
    """The part of a time to an event that sizes it."""

    def textbook_size(self, assumed: Assumptions, aim: Aim) -> float:
        """This is Schoenfeld's (1983) number of events."""
        return aim.size_at_unit_variance

    def fixed_size(self, assumed: Assumptions, aim: Aim) -> float:
        """Schoenfeld's formula holds for ratios near 1. It is corrected where it would miss the power."""
        schoenfeld = self.textbook_size(assumed, aim)
        if aim.margin is not None or abs(aim.gain) < LOCAL_LOG_RATIO:
            return schoenfeld
        timeline = Timeline.of(assumed, aim.effect, aim.treated_share, self.settings.max_days)
        timeline = timeline or Timeline.with_share(self.event_share(assumed), aim.effect, aim.treated_share)
        needed = logrank.events_needed(
            timeline.fates(), aim.treated_share, aim.block_places, critical=aim.critical, z_for_power=aim.z_for_power
        )
        corrected_part = float(np.interp(abs(needed / schoenfeld - 1), SCHOENFELD_ERRORS, (0, 1)))
        return schoenfeld + corrected_part * (needed - schoenfeld)

    def event_share(self, assumed: Assumptions) -> float:
        return assumed.event_share or USUAL_EVENT_SHARE

    def effective_size(self, assumed: Assumptions, worth: Worth) -> Floats:
        share = self.event_share(assumed)
        if self.settings.score_scope != "center":
            return worth.adjusted * share
        return worth.within_centers * share * _kept_by_risk_sets(assumed, worth, share)

    def sizing_notes(self, assumed: Assumptions) -> list[str]:
        notes = []
        if assumed.centers > 1 and not assumed.event_share:
            notes.append(
                "For the cost of centres, two subjects in three are supposed to have an event. See event_share."
            )
        notes.append(UNLIKE_CENTERS)
        if self.settings.score == "gehan":
            notes.append("This is the size for log-rank scores. Gehan's need more if the hazard ratio is constant.")
        return notes

    def reestimate(self, assumed: Assumptions, pooled: Pooled) -> Reestimated:
        """Hazards are taken to be constant up to `max_days`. Without that, the share with an event so far stands."""
        days, event, longest = pooled.observed.measure, pooled.observed.event, self.settings.max_days
        if self.settings.follow_up == "cutoff" and pooled.days_in_trial is not None:
            days = np.where(pooled.follow_up_over, days, np.clip(pooled.days_in_trial, 0, longest or np.inf))
        if event.sum() < LEAST_EVENTS or not days.any():
            raise Conflict(f"A re-estimate needs {LEAST_EVENTS} events.")
        hazard = float(event.sum() / days.sum())
        either_hazard = hazard + float(competing_in(pooled.observed).sum() / days.sum())
        share = hazard / either_hazard * -math.expm1(-either_hazard * longest) if longest else float(event.mean())
        so_far = "" if longest else ", and with no max_days suppose no more follow-up than so far"
        note = f"The pooled rate does not change the events needed. The subjects follow from it{so_far}."
        return Reestimated(
            assumed.model_copy(update={"event_share": max(share, 0.0001)}), hazard * DAYS_A_YEAR, (note,)
        )


def _kept_by_risk_sets(assumed: Assumptions, worth: Worth, event_share: float) -> Floats:
    """The share of the information inside centres that is left when each centre has its own risk sets.

    An event among r subjects at risk is worth 1 − 1/r. This averages that over centres whose sizes are Poisson.
    Entry is staggered, so half of those with no event are supposed to be censored while the events are happening.
    """
    groups = assumed.blocks_within or assumed.centers
    at_start = np.maximum(worth.analysed / groups, 1e-3)
    left_at_end = max((1 - event_share) / 2, 1e-9)
    lost = (exp1(at_start) - exp1(at_start * left_at_end) - math.log(left_at_end)) / (1 - left_at_end)
    kept = (at_start - lost) / (at_start + np.expm1(-at_start))
    return 1 - (1 - kept) * (1 - 1 / groups)

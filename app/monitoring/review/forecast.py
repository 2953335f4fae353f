"""When the next look and the last will fall due. It knows nothing of the treatment and the control apart."""

from collections.abc import Sequence

import numpy as np

from ...stats.arrays import Floats
from ..look.roll import day_text
from .forecasts import second_method
from .forecasts.accrual import Accrual, NoForecast, Outlook, counted_places, extract_day
from .forecasts.events import by_events
from .forecasts.outcomes import by_outcomes, has_dates
from .forecasts.targets import is_reached
from .population import Population
from .results import Due, Forecast

SEED, FARTHEST_DAYS = 1, 20 * 365
MARGIN = 7
"""A week is added at each end of an interval, since visits move and records are sent in batches."""
CLOSED = "The timing of looks depends on the arms here, so it is closed."


def forecast(people: Population, looks_taken: int, targets: Sequence[int]) -> Forecast:
    """`targets` are those of the planned looks that remain."""
    if people.method_version <= 2:
        return second_method.forecast(people, looks_taken, targets)
    if not targets:
        return Forecast(as_of=people.as_of, looks=[], note="No more looks are planned.")
    if counted_set := people.design.counted_set:
        note = f"The schedule counts only the analysis set {counted_set.name!r}, for which there is no forecast."
        return Forecast(as_of=people.as_of, looks=[], note=note)
    outlook, looks = _outlook(people, sorted({targets[0], targets[-1]})), []
    for number, target in enumerate(targets, looks_taken + 1):
        final, today = target == people.design.schedule.at[-1], people.as_of
        if target in outlook.reached:
            looks.append(
                Due(look=number, final=final, expected_on=today, earliest=today, latest=today, chance=1, reached=True)
            )
        elif target in outlook.draws:
            looks.append(_due(number, outlook.draws[target], people.today, final=final))
    return Forecast(as_of=people.as_of, looks=looks, note=" ".join(outlook.notes))


def _cannot_be_cut_off(people: Population) -> bool:
    """Whether outcomes from after the cut-off are on file, with nothing to tell them from the earlier ones."""
    design = people.design
    if people.cutoff is None or design.schedule.unit == "events" or design.endpoint.known_after_days is not None:
        return False
    return not has_dates(people) and extract_day(people) > people.today


def _outlook(people: Population, targets: Sequence[int]) -> Outlook:
    if _cannot_be_cut_off(people):
        extracted_on = day_text(int(extract_day(people)))
        outlook = _outlook(Population(people.ledger, None, extracted_on), targets)
        outlook.notes.append(f"The outcomes have no dates, so this uses all the records on file, to {extracted_on}.")
        return outlook

    places, as_they_stood = counted_places(people), people.outcomes_on(people.design.timing_endpoint)
    placed, outcomes = [people.placed[place] for place in places], [as_they_stood[place] for place in places]
    reached = [target for target in targets if is_reached(people.design, placed, outcomes, target)]
    ahead, outlook = [target for target in targets if target not in reached], Outlook()
    if ahead:
        foretell = by_events if people.design.schedule.unit == "events" else by_outcomes
        try:
            # This generator's stream is the same in every release of NumPy, so a frozen review can be recomputed.
            outlook = foretell(Accrual(people, places, outcomes), ahead, np.random.RandomState(SEED))
        except NoForecast as reason:
            outlook.notes.append(str(reason))
    if reached:
        outlook.reached = reached
        outlook.notes.insert(0, "The records already meet the next look's target.")
    return outlook


def _due(number: int, days: Floats, today: float, *, final: bool) -> Due:
    """No date is before today, since the look has not fallen due yet."""
    low, median, high = np.quantile(days, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    earliest, middle, latest = (
        day_text(round(max(day, today))) if day <= today + FARTHEST_DAYS else None
        for day in (low - MARGIN, median, high + MARGIN)
    )
    chance = float((days < np.inf).mean())
    return Due(look=number, final=final, expected_on=middle, earliest=earliest, latest=latest, chance=chance)

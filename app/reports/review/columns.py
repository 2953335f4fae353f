"""The columns of a review's safety tables: each arm, and then the concurrent controls of each closed arm."""

from typing import NamedTuple

from ...monitoring.review.results import Counts, PooledSafety, Rates, Safety, Tally
from ..document import Block, Text


class Cells(NamedTuple):
    """One row's figures, by the name of the column."""

    subjects: Counts
    events: Counts
    per_100_years: Rates


def compared_arms(safety: PooledSafety) -> list[str]:
    return list(safety.overview[0].against_control)


def closed_arms(safety: PooledSafety) -> list[str]:
    return safety.closed_arms if isinstance(safety, Safety) else []


def controls_of(safety: PooledSafety, arm: str) -> str:
    """The name of the column that this arm is compared with."""
    control = list(safety.treated)[-1]
    return f"{control} concurrent with {arm}" if arm in closed_arms(safety) else control


def whom(safety: PooledSafety, column: str) -> dict[str, str]:
    """The part of a `Selection` that picks out this column's subjects."""
    for arm in closed_arms(safety):
        if column == controls_of(safety, arm):
            return {"arm": list(safety.treated)[-1], "concurrent_with": arm}
    return {"arm": column}


def sizes(safety: PooledSafety) -> Counts:
    """The treated subjects in each column."""
    against_control = safety.overview[0].against_control
    concurrent = {controls_of(safety, arm): against_control[arm].controls or 0 for arm in closed_arms(safety)}
    return safety.treated | concurrent


def cells(safety: PooledSafety, row: Tally) -> Cells:
    figures = Cells(dict(row.subjects), dict(row.events), dict(row.per_100_years))
    for arm in closed_arms(safety):
        name, comparison = controls_of(safety, arm), row.against_control[arm]
        figures.subjects[name] = comparison.control_subjects or 0
        figures.events[name] = comparison.control_events or 0
        figures.per_100_years[name] = comparison.control_per_100_years
    return figures


def concurrent_notes(safety: PooledSafety) -> list[Block]:
    control, treated = list(safety.treated)[-1], sizes(safety)
    return [
        Text(
            f"{arm} is closed. It is compared only with its concurrent controls: the "
            f"{treated[controls_of(safety, arm)]:,} of the {treated[control]:,} treated subjects on {control} who "
            f"could have been given {arm}. The others came later, and have been followed for less time."
        )
        for arm in closed_arms(safety)
    ]

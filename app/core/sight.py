"""How much of a trial's conduct a blinded role may know."""

from dataclasses import dataclass

from ..monitoring.design import Design


@dataclass(frozen=True)
class Sight:
    looks: bool
    """That looks were taken. Not where their timing depends on the arms."""
    outcomes: bool
    """Who has an outcome. With times that can mean who has had the event, and the randomizer knows their arms."""
    holds: bool
    times: bool = True
    """Who has an outcome on another endpoint that is a time."""

    @property
    def progress(self) -> bool:
        """How near the next look is, and whether it is due."""
        return self.looks and self.outcomes


EVERYTHING = Sight(looks=True, outcomes=True, holds=True)


def open_sight(design: Design, role: str) -> Sight:
    """What open data shows to this role."""
    looks, knows_arms = not design.schedule_depends_on_arms, role == "randomizer"
    return Sight(
        looks, outcomes=not (knows_arms and design.endpoint.timed), holds=looks and not knows_arms, times=not knows_arms
    )

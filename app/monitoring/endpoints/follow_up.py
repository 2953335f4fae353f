"""How a record of follow-up grows, and how a cut-off shortens it, whether its events come once or many times."""

from .observed import Content, Stored


def can_go_on(content: Content) -> bool:
    """Whether the subject could be followed for longer. A recurrent event ends nothing."""
    return content.time is not None and not content.event and not content.competing


def events_in(outcome: Stored) -> int:
    """The number of events, which is 0 or 1 unless they recur."""
    return outcome.count or outcome.event or 0


def events_by(outcome: Stored, days: float) -> int:
    """The events that are known to have happened within this many whole days of randomization."""
    if outcome.event_days:
        return sum(int(day) <= days for day in outcome.event_days)
    return events_in(outcome) if int(outcome.time or 0) <= days else 0


def continues(old: Content, new: Content) -> bool:
    """Whether `new` says all that `old` did of the days that `old` covered."""
    if old.time is None or new.time is None or new.time < old.time:
        return False
    if new.event_days is not None:
        earlier = tuple(day for day in new.event_days if day <= old.time)
        return len(earlier) == old.count if old.event_days is None else earlier == old.event_days
    if old.event_days:
        return False
    if new.time == old.time:
        return (new.event, bool(new.competing), new.count) == (old.event, bool(old.competing), old.count)
    return can_go_on(old) and (new.count or 0) >= (old.count or 0)


def shortened(content: Content, days: float) -> Content:
    """The record as it stood this many days after randomization. Events with no days cannot be cut, so they stay."""
    if content.time is None or int(content.time) <= days:
        return content
    if content.event_days is not None:
        earlier = tuple(day for day in content.event_days if int(day) <= days)
        return content._replace(time=max((float(days), *earlier)), count=len(earlier), event_days=earlier)
    if content.count:
        return content
    return content._replace(time=float(days), event=None if content.event is None else 0, competing=None)

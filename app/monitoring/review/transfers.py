"""What a closed review says of the files that its records came from."""

from collections.abc import Collection, Iterable
from typing import NamedTuple


class Point(NamedTuple):
    sentence: str
    is_about_arms: bool = False
    """It may quote an arm's name beside a count, which would tell the reader of a coded review which group that is."""


def of_reading(
    which_file: str, doubts: Iterable[str], unread: Collection[str], about_arms: Collection[str]
) -> list[Point]:
    """Repeats what was left in doubt when a file was read. `which_file` can begin a sentence."""
    points = [Point(f"{which_file} left a doubt. {doubt}", doubt in about_arms) for doubt in doubts]
    if unread:
        points.append(Point(f"{which_file} has columns that look important and were not read: {', '.join(unread)}."))
    return points


def of_absent_records(plural: str, day: str, count: int) -> Point:
    return Point(
        f"The latest file of {plural}, imported on {day}, lacked {count:,} of those on record. They were kept, so "
        "this review may count records that the source no longer has."
    )

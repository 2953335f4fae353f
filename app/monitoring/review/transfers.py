"""What a closed review says of the files that its records came from."""

from collections.abc import Collection, Iterable

LEFT_A_DOUBT = "left a doubt."


def of_reading(which_file: str, doubts: Iterable[str], unread: Collection[str]) -> list[str]:
    """Repeats what was left in doubt when a file was read. `which_file` can begin a sentence."""
    points = [f"{which_file} {LEFT_A_DOUBT} {doubt}" for doubt in doubts]
    if unread:
        points.append(f"{which_file} has columns that look important and were not read: {', '.join(unread)}.")
    return points


def of_absent_records(plural: str, day: str, count: int) -> str:
    return (
        f"The latest file of {plural}, imported on {day}, lacked {count:,} of those on record. They were kept, so "
        "this review may count records that the source no longer has."
    )

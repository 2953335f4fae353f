"""A review with its arms as codes, for members who choose to stay partly blind.

Whatever is measured against the control would say which group that is, so it is left out. So is whether
anything stands out, since only an excess over the control does.
"""

from typing import Any

from . import attention
from .results import Review

BY_ARM = ("subjects", "events", "treated", "missing", "numbers", "exposure", "worst_grade", "per_100_years")


def coded(review: Review) -> Review:
    def keyed(by_arm: dict[str, Any]) -> dict[str, Any]:
        return dict(sorted((review.codes[arm], value) for arm, value in by_arm.items()))

    def renamed(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [renamed(key, item) for item in value]
        if not isinstance(value, dict):
            return review.codes[value] if key == "arm" else value
        if key in BY_ARM:
            return keyed(value)
        if key == "levels":
            return {level: keyed(counts) for level, counts in value.items()}
        return {name: renamed(name, part) for name, part in value.items() if name != "against_control"}

    kept = renamed("", review.model_dump(exclude={"open", "efficacy", "rules", "codes"}))
    hidden: dict[str, Any] = {"codes": {}, "efficacy": None, "look": None, "rules": [], "open": review.open}
    masked = Review.model_validate(kept | hidden | {"arms": sorted(review.codes.values())})
    points = [*attention.of_listings(masked), *attention.of_conduct(masked), *review.doubts]
    return masked.model_copy(update={"attention": points})

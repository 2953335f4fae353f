"""What a design is: arms, endpoint, adjustment, schedule and stopping rules."""

from .boundary import Boundary, Futility
from .endpoint import SCORES, Endpoint
from .hypotheses import PRIMARY, Hypothesis, OtherEndpoint
from .plan import (
    EXAMPLE,
    MAX_TERMS,
    RESERVED_NAMES,
    TRIAL_ID,
    Adjustment,
    Arms,
    Design,
    Schedule,
)

__all__ = [
    "EXAMPLE",
    "MAX_TERMS",
    "PRIMARY",
    "RESERVED_NAMES",
    "SCORES",
    "TRIAL_ID",
    "Adjustment",
    "Arms",
    "Boundary",
    "Design",
    "Endpoint",
    "Futility",
    "Hypothesis",
    "OtherEndpoint",
    "Schedule",
]

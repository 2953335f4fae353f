"""What a design is: its arms, endpoints, schedule and stopping rules, and the comparisons that they make."""

from .boundary import Boundary, Futility
from .comparison import Comparison
from .endpoint import Endpoint
from .hypotheses import PRIMARY, Hypothesis, OtherEndpoint
from .parts import MAX_TERMS, RESERVED_NAMES, Adjustment, Arms, Schedule
from .plan import EXAMPLE, TRIAL_ID, Design
from .scheme import Scheme

__all__ = [
    "EXAMPLE",
    "MAX_TERMS",
    "PRIMARY",
    "RESERVED_NAMES",
    "TRIAL_ID",
    "Adjustment",
    "Arms",
    "Boundary",
    "Comparison",
    "Design",
    "Endpoint",
    "Futility",
    "Hypothesis",
    "OtherEndpoint",
    "Schedule",
    "Scheme",
]

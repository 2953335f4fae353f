"""Taking a look: which subjects, their statistic, its bounds, and what is reported."""

from .cohort import Cohort, Selection
from .dataset import DataSet
from .monitor import Monitor, next_target
from .past import Taken
from .results import Look

__all__ = ["Cohort", "DataSet", "Look", "Monitor", "Selection", "Taken", "next_target"]

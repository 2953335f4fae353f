"""The two released steps by which a look of a design with hypotheses was taken."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..monitoring.design import Comparison, Design
from ..monitoring.look.cohort import Cohort, Selection
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.evaluation import Evidence, Occasion, Standing, Verdict
from ..monitoring.look.monitor import with_warnings
from ..monitoring.look.past import Taken
from ..monitoring.look.procedure import Result, results_of
from ..monitoring.look.results import Look, Tested
from ..monitoring.look.traces import Trace
from ..monitoring.look.watching import watch

Earlier = Sequence[tuple[Look, Mapping[str, Trace]]]
RELEASED_METHOD = 2


def test(
    cohort: Cohort, selection: Selection, earlier: Earlier, *, final: bool, closed: Collection[str]
) -> tuple[list[Tested], dict[str, Trace]]:
    """Tests the design's hypotheses by the method of release 0.2, and gives the traces of those with new data."""
    design = cohort.design
    if not design.hypotheses:
        return [], {}
    # Stated hypotheses need only the traces of an earlier look, and not its members.
    history = [Taken(look, np.zeros(0, dtype=np.intp), np.zeros(0), None, traces) for look, traces in earlier]
    data_sets = [DataSet.of(cohort, selection, stated, RELEASED_METHOD) for stated in design.comparisons(closed)]
    occasion = Occasion(len(earlier) + 1, selection.progress, final)
    watched = watch(cohort, selection, history, occasion, RELEASED_METHOD)
    results = results_of(cohort, selection, data_sets, history, occasion, watched)
    tested = [result.as_tested(stated.margin) for result, stated in zip(results, design.hypotheses, strict=True)]
    return tested, {result.comparison.name: result.trace for result in results if result.trace}


def look_with(design: Design, fields: Mapping[str, Any], tested: list[Tested]) -> Look:
    """Makes a look whose figures are the first hypothesis's, and whose warnings are everyone's."""
    look = Look(**{**fields, **tested[0].as_look(), "hypotheses": tested})
    return with_warnings(look, [_result(*pair) for pair in zip(design.comparisons(), tested, strict=True)])


def _result(comparison: Comparison, tested: Tested) -> Result:
    """Turns a recorded test back into as much of a result as its warnings depend on."""
    recorded: dict[str, Any] = {name: value for name, value in tested if name in Evidence.__dataclass_fields__}
    recorded["repeated_p"] = tested.explained_repeated_p
    standing = Standing(tested.state, tested.weight, tested.rejected_at, tested.passes)
    verdict = Verdict(decision=tested.decision, alpha_spent=tested.alpha_spent)
    return Result(comparison, Evidence(**recorded), standing, verdict, trace=None)

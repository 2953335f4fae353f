"""Size a design, and size a running trial again."""

from typing import Annotated

from fastapi import APIRouter, Query

from ..access.guard import AnyToken, Statistician
from ..core.work import View
from ..looks.store import history
from ..monitoring.endpoints.assumptions import Assumptions
from ..monitoring.look.cohort import Cohort
from ..monitoring.sizing.conditioning import Centers, design_advice
from ..monitoring.sizing.planning import Size, SizingRequest, size
from ..monitoring.sizing.reestimating import Reestimate, Wanted, reestimate
from ..records.store import whole_ledger

router = APIRouter(prefix="/v1", tags=["trials"])


@router.post("/sample-size")
def compute_sample_size(_: AnyToken, request: SizingRequest) -> Size:
    """The subjects or events that give this power, with no trial and no simulation."""
    return size(request.design, request)


@router.get("/trials/{trial_id}/sample-size", responses={409: {}})
def reestimate_sample_size(caller: Statistician, wanted: Annotated[Wanted, Query()]) -> Reestimate:
    """The size is estimated again from the outcomes pooled over the arms.

    This changes nothing: acting on it is an amendment.
    """
    with caller.closed_read("sample_size", **wanted.model_dump()):
        pass
    with caller.view() as view:
        ledger, looks = whole_ledger(view), history(view)
    return reestimate(Cohort(ledger), wanted, looks[-1] if looks else None, view.state.progress, view.state.closed_arms)


def advice_on_centers(view: View) -> list[str]:
    """What a running trial's centres will cost it, if that is much. This depends on the block size, so it is closed."""
    randomizations = whole_ledger(view).randomizations.values()
    centers, lists = Centers.of(view.design, randomizations)
    return design_advice(view.design, Assumptions(centers=centers, blocks_within=lists), len(randomizations))

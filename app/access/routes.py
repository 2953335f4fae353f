from fastapi import APIRouter

from app.access import tokens
from app.access.guard import TrialAdministrator
from app.web.paging import Id, Page, Paging

router = APIRouter(prefix="/v1/trials/{trial_id}/tokens", tags=["tokens"])


@router.post("", status_code=201)
def issue_token(caller: TrialAdministrator, request: tokens.TokenRequest) -> tokens.IssuedToken:
    """The token is good for this trial only, and is shown only in this answer."""
    return tokens.issue(caller, request)


@router.get("")
def list_tokens(caller: TrialAdministrator, paging: Paging) -> Page[tokens.Token]:
    with caller.view() as view:
        return paging.of(view.connection, tokens.listing(view), lambda row: tokens.Token(**row._asdict()))


@router.delete("/{token_id}", status_code=204)
def revoke_token(caller: TrialAdministrator, token_id: Id) -> None:
    """The token's sessions and subscriptions end with it."""
    tokens.revoke(caller, token_id)

"""What the caller may do, so that a page can say so before a change is refused."""

from fastapi import APIRouter, Request

from chanbank.service.layout.summary import Reply
from chanbank.service.rest.access import Access

router = APIRouter(prefix="/v1", tags=["access"])


class Rights(Reply):
    needs_token: bool
    may_change: bool
    """False for a read-only token."""


# A browser names its page's origin in an OPTIONS as it would in a change, but not in a GET.
@router.options("/access", include_in_schema=False)
@router.get("/access")
async def get_rights(request: Request) -> Rights:
    """What the token of this request may do."""
    access: Access = request.state.access
    return Rights(needs_token=access.has_tokens, may_change=access.may_change(request.headers))

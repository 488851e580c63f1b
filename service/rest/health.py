"""Whether the process is alive, and whether samples flow."""

from fastapi import APIRouter

from chanbank.config.errors import UnavailableError
from chanbank.service.rest import models
from chanbank.service.rest.requests import Running

router = APIRouter(tags=["watching"])


@router.get("/healthz")
async def get_health() -> models.Health:
    """The process is alive."""
    return models.Health(status="ok")


@router.get("/readyz")
async def get_readiness(receiver: Running) -> models.Health:
    """Samples are flowing. Otherwise 503, with the reason."""
    if trouble := receiver.trouble():
        raise UnavailableError(trouble)
    return models.Health(status="ok")

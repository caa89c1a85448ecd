"""The REST API, as an application that the site mounts at /api/v1."""

from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi.security import HTTPBearer
from fastapi_offline import FastAPIOffline

from arealis.loading import load_scipy
from arealis.service.gate import Gate
from arealis.service.refusals import HANDLERS
from arealis.service.routers import admin, boards, datasets, deleted, exports, fits, general, results, session, views
from arealis.service.schemas import Refusal
from arealis.service.settings import Settings
from arealis.service.store import Store

# Describes tokens to Swagger UI and to generated clients. The gate is what checks them.
_TOKEN = HTTPBearer(scheme_name="token", description="An API token, needed where accounts are on.", auto_error=False)


def create_api(settings: Settings) -> FastAPI:
    api = FastAPIOffline(
        title="Arealis",
        summary="Bayesian space-time disease mapping.",
        version=version("arealis"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        dependencies=[Depends(_TOKEN)] if settings.accounts else [],
        responses={"4XX": {"model": Refusal, "description": "Refused."}},
        exception_handlers=dict(HANDLERS),
        generate_unique_id_function=lambda route: route.name,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    load_scipy()
    api.state.store = Store(settings)
    api.add_middleware(Gate, store=api.state.store)
    # `results` comes last because its /fits/{fit_id}/{table} matches every other route's last word.
    for resource in (general, datasets, fits, boards, deleted, exports, views, session, admin, results):
        api.include_router(resource.router)
    return api

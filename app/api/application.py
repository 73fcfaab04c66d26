"""Puts the application together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version

from fastapi import FastAPI

from app.api import (
    archive,
    docs_page,
    imports,
    server_facts,
    sessions,
    uncertainty,
    views,
    views_fit,
    views_page,
    views_report,
    work,
)
from app.api.bodies import Allowance
from app.api.gate import Gate
from app.api.metrics import Metrics
from app.api.openapi import build_document
from app.api.problems import install_handlers
from app.service.service import Service
from app.service.upkeep import keeping_up
from app.settings import Settings

# Routes are matched in this order, so the busiest come first. The gate guards them all.
_ROUTERS = (
    work.router,
    sessions.router,
    archive.router,
    imports.router,
    server_facts.router,
    uncertainty.router,
    views.router,
    views_fit.router,
    views_report.router,
    docs_page.router,
    views_page.router,
)


def create_app(service: Service, settings: Settings) -> FastAPI:
    """The application closes the service when it shuts down."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        try:
            async with keeping_up(service):
                yield
        finally:
            service.close()

    app = FastAPI(
        title="Thalweg",
        version=_release(),
        description="Create a session, then loop: `/suggest` a point, run your model, `/observe` the result.",
        lifespan=lifespan,
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.metrics = service, Metrics()
    # Apart, so that no import keeps a result waiting.
    app.state.results, app.state.imports = Allowance(), Allowance()
    app.openapi = cache(partial(build_document, app, settings.path_prefix))  # type: ignore[method-assign]
    app.add_middleware(Gate, service=service, settings=settings, metrics=app.state.metrics)
    install_handlers(app)
    for router in _ROUTERS:
        app.include_router(router)
    return app


def _release() -> str:
    try:
        return version("thalweg")
    except PackageNotFoundError:
        return "unreleased"

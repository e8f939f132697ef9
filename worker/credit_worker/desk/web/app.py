"""Puts the routes together, with their errors, and the probes."""

from pathlib import Path
from urllib.parse import urlencode

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException

from credit_worker.desk import metrics
from credit_worker.desk.database.connection import database_is_unavailable, database_problem
from credit_worker.desk.follower import is_built
from credit_worker.desk.people import Person, Refused
from credit_worker.desk.service import Desk
from credit_worker.desk.web import api, login, pages
from credit_worker.desk.web.access import Access
from credit_worker.desk.web.guards import PROBES, Guards
from credit_worker.desk.web.rendering import problems, render
from credit_worker.errors import CreditError
from credit_worker.runtime.logs import log
from credit_worker.version import __version__

_TITLES = {401: "Please log in", 403: "Not allowed", 404: "Not found", 503: "Not available just now"}

probes = APIRouter(include_in_schema=False)


@probes.get("/healthz")
async def healthz() -> dict[str, str]:
    return {"status": "ok"}


@probes.get("/readyz")
def readyz(desk: api.TheDesk) -> Response:
    """People can go on working while Kafka is unavailable, so the desk stays ready."""
    with desk.database.reading() as connection:
        ready = is_built(connection) and desk.relay.started.is_set()
    problem = desk.relay.dependency.problem or (desk.relay.unread and f"{desk.relay.unread} records to read")
    return JSONResponse({"ready": ready, "waiting_for": {"kafka": problem} if problem else {}}, 200 if ready else 503)


@probes.get("/metrics")
def scrape(desk: api.TheDesk) -> Response:
    with desk.database.reading() as connection, metrics.ONE_AT_A_TIME:
        metrics.measure(connection)
        metrics.UNREAD.set(desk.relay.unread)
        metrics.IN_STEP.set(not desk.relay.dependency.problem)
        return Response(generate_latest(metrics.REGISTRY), headers={"Content-Type": CONTENT_TYPE_LATEST})


def _status_and_text(error: Exception) -> tuple[int, str]:
    if isinstance(error, CreditError):
        return error.status if isinstance(error, Refused) else 503, str(error)
    if isinstance(error, RequestValidationError):
        return 422, problems(error)
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if not database_is_unavailable(error):
        raise error
    log.warning("the database cannot be used", problem=database_problem(error))
    return 503, "the desk's database cannot be used just now; try again"


def _answer_error(request: Request, error: Exception) -> Response:
    (status, text), path = _status_and_text(error), request.url.path
    if path.startswith("/api/") or path in PROBES:
        return JSONResponse({"detail": text}, status, {"WWW-Authenticate": "Bearer"} if status == 401 else None)
    can_log_in = request.method == "GET" and not path.startswith("/login") and "authorization" not in request.headers
    if status == 401 and can_log_in:
        return RedirectResponse("/login?" + urlencode({"next": f"{path}?{request.url.query}".rstrip("?")}), 303)
    title = _TITLES.get(status, "That did not work")
    return render(request, "message", status, title=title, text=f"{text[:1].upper()}{text[1:]}.")


ROUTERS = (api.router, pages.router, login.router, probes)


def web_app(desk: Desk, local: Person | None) -> Guards:
    app = FastAPI(
        title="credit-worker desk", version=__version__, docs_url=None, redoc_url=None, redirect_slashes=False
    )
    app.state.desk, app.state.access = desk, Access(desk.settings, desk.database, local)
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    for kind in (CreditError, RequestValidationError, HTTPException, SQLAlchemyError):
        app.add_exception_handler(kind, _answer_error)
    return Guards(app, desk.settings.desk_url)

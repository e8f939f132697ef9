"""The JSON API. docs/desk.md lists its routes, and /openapi.json describes them."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from credit_contracts import Resolution
from credit_worker.desk.queue import PLAIN_TEXT, Filters, Item
from credit_worker.desk.resolving import Note, Verdict
from credit_worker.desk.service import Desk
from credit_worker.desk.web.access import Senior, Underwriter, Viewer
from credit_worker.store.case_history import CaseHistory, Json


class Problem(BaseModel):
    detail: str


class Page(BaseModel):
    items: list[Item]
    next: str | None = Field(description="The path of the next page")


class NoteBody(BaseModel):
    model_config = ConfigDict(extra="forbid")
    note: Note = ""


class OtherLoan(BaseModel):
    model_config = ConfigDict(extra="forbid")
    amount: str | int | float | None = None
    term_months: int | None = None


class ActFilters(BaseModel):
    by: str = Field("", max_length=200, pattern=PLAIN_TEXT)
    application_id: str = Field("", max_length=128)
    before: int | None = Field(None, ge=1, lt=2**63)


def _desk(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk


def next_page(request: Request, **cursor: object) -> str | None:
    return f"{request.url.path}?{urlencode({**request.query_params, **cursor})}" if all(cursor.values()) else None


TheDesk = Annotated[Desk, Depends(_desk)]

router = APIRouter(
    prefix="/api",
    dependencies=[Depends(HTTPBearer(auto_error=False))],
    responses={status: {"model": Problem} for status in (401, 403, 404, 409, 422, 503)},
)


@router.get("/referrals")
def referrals(person: Viewer, desk: TheDesk, request: Request, filters: Annotated[Filters, Query()]) -> Page:
    """Open referrals, and rejections under review, oldest first."""
    items, after = desk.queue(person, filters)
    return Page(items=items, next=next_page(request, after=after))


@router.get("/applications/{application_id:path}")
def application(person: Viewer, desk: TheDesk, application_id: str) -> CaseHistory:
    """Every revision's decision or refusal, its resolution, and why."""
    return desk.application(person, application_id)


@router.delete("/applications/{application_id:path}")
async def erase(person: Senior, desk: TheDesk, application_id: str, force: bool = False) -> dict[str, int]:
    """Erase it from the desk. `force` is needed while it waits for a person."""
    return await desk.erase(person, application_id, force=force)


@router.post(
    "/decisions/{decision_id}/resolution",
    status_code=201,
    response_model=Resolution,
    responses={202: {"model": Item, "description": "A second signature is awaited"}},
)
def resolve(person: Underwriter, desk: TheDesk, decision_id: str, verdict: Verdict) -> Any:
    """Approve or reject a referral, or a rejection. The same request may be sent again."""
    result = desk.cases.sign(person, decision_id, verdict)
    return JSONResponse(result.model_dump(), 202) if isinstance(result, Item) else JSONResponse(result, 201)


@router.post("/decisions/{decision_id}/claim")
def claim(person: Underwriter, desk: TheDesk, decision_id: str) -> Item:
    """Keep others from resolving it. A senior can take a claim over."""
    return desk.cases.claim(person, decision_id)


@router.delete("/decisions/{decision_id}/claim")
def release(person: Underwriter, desk: TheDesk, decision_id: str) -> Item:
    return desk.cases.claim(person, decision_id, claimed=False)


@router.post("/decisions/{decision_id}/review", status_code=201)
def review(person: Underwriter, desk: TheDesk, decision_id: str, body: NoteBody) -> Item:
    """Put a rejection into the queue, at the applicant's request."""
    return desk.cases.open_review(person, decision_id, body.note)


@router.post("/decisions/{decision_id}/send-back")
def send_back(person: Underwriter, desk: TheDesk, decision_id: str, body: NoteBody) -> Item:
    """Take the first signature off."""
    return desk.cases.send_back(person, decision_id, body.note)


@router.post("/decisions/{decision_id}/what-if")
def what_if(person: Underwriter, desk: TheDesk, decision_id: str, loan: OtherLoan) -> Json:
    """What the pinned policy says of another amount or term. Nothing is stored or published."""
    return desk.cases.what_if(person, decision_id, loan.model_dump(exclude_none=True))


@router.get("/activity")
def activity(person: Senior, desk: TheDesk, request: Request, filters: Annotated[ActFilters, Query()]) -> Json:
    """Who viewed and did what, the latest first."""
    items, before = desk.activity(person, filters.by, filters.application_id, filters.before)
    return {"items": items, "next": next_page(request, before=before)}

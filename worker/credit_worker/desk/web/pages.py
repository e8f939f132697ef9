"""The pages. Each act is a form, so they work without scripts."""

import re
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.responses import RedirectResponse
from pydantic import BaseModel, ValidationError

from credit_worker.desk.people import Person, Refused
from credit_worker.desk.queue import Filters, summary
from credit_worker.desk.resolving import Verdict, needs_two, obstacle
from credit_worker.desk.service import Desk
from credit_worker.desk.web.access import Senior, Underwriter, Viewer
from credit_worker.desk.web.api import ActFilters, NoteBody, OtherLoan, TheDesk, next_page
from credit_worker.desk.web.rendering import application_link, problems, render
from credit_worker.store.case_history import Entry, Json

router = APIRouter(include_in_schema=False)

_is_grouped = re.compile(r"[0-9]{1,3}(,[0-9]{3})+(\.[0-9]+)?").fullmatch


class _Form(BaseModel):
    """`act` is the button that was pressed."""

    act: str
    note: str = ""
    reasons: list[str] = []
    amount: str = ""
    term_months: str = ""


@router.get("/")
def queue(person: Viewer, desk: TheDesk, request: Request, filters: Annotated[Filters, Query()]) -> Response:
    items, after = desk.queue(person, filters)
    with desk.database.reading() as connection:
        groups = summary(connection)
    return render(request, "queue", items=items, filters=filters, groups=groups, next=next_page(request, after=after))


@router.get("/application")
def application(person: Viewer, desk: TheDesk, request: Request, id: str = "", decision: str = "") -> Response:
    try:
        return _application(request, desk, person, id, decision)
    except Refused as refused:
        if refused.status != 404 or id == id.strip():
            raise
    return RedirectResponse(application_link(id.strip()), 303)  # a pasted id often brings a space along


@router.get("/decisions/{decision_id}")
def decision(_: Viewer, desk: TheDesk, decision_id: str) -> Response:
    return RedirectResponse(application_link(desk.cases.application_id(decision_id), decision_id), 303)


@router.post("/decisions/{decision_id}")
def act(
    person: Underwriter, desk: TheDesk, request: Request, decision_id: str, form: Annotated[_Form, Form()]
) -> Response:
    """After an error the page comes back with what was typed."""
    cases, application_id = desk.cases, desk.cases.application_id(decision_id)

    def again(status: int, **values: Any) -> Response:
        return _application(request, desk, person, application_id, decision_id, status, form=form, **values)

    try:
        note = NoteBody(note=form.note.replace("\r\n", "\n")).note
        match form.act:
            case "claim" | "release":
                cases.claim(person, decision_id, claimed=form.act == "claim")
                if note or form.reasons:
                    return again(200)
            case "review":
                cases.open_review(person, decision_id, note)
            case "send_back":
                cases.send_back(person, decision_id, note)
            case "reject":
                cases.sign(person, decision_id, Verdict(outcome="reject", note=note, reasons=form.reasons))
            case "what_if":
                form.amount = form.amount.replace(",", "") if _is_grouped(form.amount) else form.amount.strip()
                typed = form.model_dump(include={"amount", "term_months"}, exclude_defaults=True)
                loan = OtherLoan.model_validate(typed)
                return again(200, trial=cases.what_if(person, decision_id, loan.model_dump(exclude_none=True)))
            case which:
                verdict = {"outcome": "approve", "note": note, "offer": which, "reasons": form.reasons}
                cases.sign(person, decision_id, Verdict.model_validate(verdict))
    except ValidationError as invalid:
        return again(422, problem=problems(invalid))
    except Refused as refused:
        return again(refused.status, problem=str(refused))
    return RedirectResponse(application_link(application_id, decision_id), 303)


@router.post("/erase")
async def erase(
    person: Senior, desk: TheDesk, request: Request, id: Annotated[str, Form()], confirm: Annotated[str, Form()] = ""
) -> Response:
    if confirm.strip() != id.strip():
        raise Refused(422, "nothing was erased, since the id that you typed is not this application's")
    counts = await desk.erase(person, id, force=True)
    text = f"Decisions erased: {counts['decisions']}. Refusals erased: {counts['refusals']}."
    return render(request, "message", title="The application is erased", text=text)


@router.get("/activity")
def activity(person: Senior, desk: TheDesk, request: Request, filters: Annotated[ActFilters, Query()]) -> Response:
    items, before = desk.activity(person, filters.by, filters.application_id, filters.before)
    return render(request, "activity", items=items, filters=filters, next=next_page(request, before=before))


def _application(
    request: Request,
    desk: Desk,
    person: Person,
    application_id: str,
    decision_id: str,
    status: int = 200,
    **values: Any,
) -> Response:
    found = desk.application(person, application_id)
    latest = found.revisions[-1] if found.revisions else None
    entry = next((each for each in found.revisions if each.decision["decision_id"] == decision_id), latest)
    return render(request, "application", status, found=found, entry=entry, **_choices(desk, entry), **values)


def _choices(desk: Desk, entry: Entry | None) -> Json:
    """The offers, and while it waits, the reasons that a person can choose from."""
    if entry is None:
        return {}
    decision = entry.decision
    offers, texts = {which: decision.get(which) for which in ("offer", "counter_offer")}, {}
    if entry.queue:
        with suppress(Refused):  # the page says that the policy is not at hand
            offers["offer"] = desk.pinned.terms(entry.audit, "offer")
            theirs = desk.pinned.reasons(decision, decision.get("language"))
            untranslated = desk.pinned.reasons(decision, None)
            texts = {code: untranslated.get(code, text) for code, text in theirs.items()}
    if entry.resolution and "offer" in entry.resolution and not entry.resolution.get("is_counter_offer"):
        offers["offer"] = entry.resolution["offer"]
    shown = {}
    for which, terms in offers.items():
        if terms:
            two, problem = needs_two(decision, terms, desk.settings), obstacle(decision, which, terms, desk.settings)
            shown[which] = terms | {"two": two, "obstacle": problem}
    return {"offers": shown, "texts": texts}

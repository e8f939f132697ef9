"""Logging in through the provider, and out."""

import re
from secrets import token_urlsafe
from urllib.parse import quote, unquote

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from credit_worker.desk.people import Refused
from credit_worker.desk.web.access import Access, Viewer, is_same_secret
from credit_worker.desk.web.rendering import render

router = APIRouter(include_in_schema=False)

_LOGIN_SECONDS = 900
_is_own_page = re.compile(r"/(application|activity)?(\?[!-~]{0,2000})?").fullmatch


def _set_cookie(response: Response, access: Access, suffix: str, value: str, seconds: int | None) -> Response:
    response.set_cookie(access.cookie + suffix, value, seconds, secure=access.secure, httponly=True, samesite="lax")
    return response


def _redirect_uri(request: Request) -> str:
    return f"{request.scope['origin']}/login/callback"


@router.get("/login")
def login(request: Request, next: str = "/") -> Response:
    access: Access = request.app.state.access
    if not access.provider:
        return RedirectResponse("/", 303)
    secrets = [token_urlsafe(48) for _ in ("state", "nonce", "verifier")]
    response = RedirectResponse(access.provider.login_url(_redirect_uri(request), *secrets), 303)
    return _set_cookie(response, access, "_login", ":".join([*secrets, quote(next[:1000], "")]), _LOGIN_SECONDS)


@router.get("/login/callback")
def callback(request: Request, code: str = "", state: str = "") -> Response:
    access: Access = request.app.state.access
    begun = request.cookies.get(f"{access.cookie}_login", "").split(":")
    if not (access.provider and code and len(begun) == 4 and is_same_secret(state, begun[0])):
        raise Refused(401, "the login was declined, ran out, or did not begin in this browser")
    person = access.provider.finish_login(_redirect_uri(request), code, *begun[1:3])
    if person.role is None:
        access.log(person, "refused: log in")
        raise Refused(403, f"{person.name} has none of the desk's roles; ask for viewer, underwriter or senior")
    response = RedirectResponse(page if _is_own_page(page := unquote(begun[3])) else "/", 303)
    return _set_cookie(_set_cookie(response, access, "_login", "", 0), access, "", access.begin_session(person), None)


@router.post("/logout")
def logout(person: Viewer, request: Request) -> Response:
    access: Access = request.app.state.access
    access.end_session(request, person)
    text = "Your login at the provider may go on; close the browser to end it."
    page = render(request, "message", title="You are logged out", text=text, person=None)
    return _set_cookie(page, access, "", "", 0)

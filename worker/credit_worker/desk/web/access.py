"""Tells who sends a request, by bearer token, by session or as the local user, and whether they may."""

import asyncio
from collections.abc import Awaitable, Callable
from hashlib import sha256
from secrets import compare_digest, token_urlsafe
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import delete, insert, select

from credit_worker.desk.database.connection import Database, now
from credit_worker.desk.database.tables import sessions
from credit_worker.desk.people import Person, Refused, Role, log_act, log_now
from credit_worker.desk.web.provider import Provider
from credit_worker.runtime.settings import Settings

_START_SECONDS = 35  # longer than it takes to find Kafka unavailable


def _digest(token: str) -> str:
    return sha256(token.encode()).hexdigest()


def is_same_secret(one: object, other: str) -> bool:
    return isinstance(one, str) and compare_digest(_digest(one), _digest(other))


class Access:
    """Sessions are in the database, so that any desk knows them and a logout ends them."""

    def __init__(self, settings: Settings, database: Database, local: Person | None) -> None:
        self._settings, self._database, self._local = settings, database, local
        self._local_csrf = token_urlsafe()
        self.provider = Provider(settings) if settings.desk_oidc_issuer else None
        self.secure = (settings.desk_url or "").startswith("https")
        self.cookie = "__Host-credit_desk" if self.secure else "credit_desk"

    def log(self, person: Person, action: str) -> None:
        log_now(self._database, person, action)

    def begin_session(self, person: Person) -> str:
        token, until = token_urlsafe(), now(minutes=self._settings.desk_session_minutes)
        row = {"person_id": person.id, "name": person.name, "role": person.role, "csrf": token_urlsafe()}
        with self._database.writing() as connection:
            connection.execute(delete(sessions).where(sessions.c.until < now()))
            connection.execute(insert(sessions), {"digest": _digest(token), "until": until, **row})
            log_act(connection, person, "log in")
        return token

    def end_session(self, request: Request, person: Person) -> None:
        digest = _digest(request.cookies.get(self.cookie, ""))
        with self._database.writing() as connection:
            connection.execute(delete(sessions).where(sessions.c.digest == digest))
            log_act(connection, person, "log out")

    def identify(self, request: Request) -> tuple[Person, str | None]:
        """Returns the person, and the CSRF token that the request must carry, if it needs one."""
        is_api = request.url.path.startswith("/api/")
        if (header := request.headers.get("authorization")) is not None:
            scheme, _, token = header.partition(" ")
            if not (self.provider and is_api and scheme.lower() == "bearer"):
                raise Refused(401, "only the API takes a bearer token, and only with a login provider")
            return self.provider.bearer(token.strip()), None
        if self.provider and (token := request.cookies.get(self.cookie, "")):
            with self._database.reading() as connection:
                live = select(sessions).where(sessions.c.digest == _digest(token), sessions.c.until > now())
                if row := connection.execute(live).first():
                    return Person(row.person_id, row.name, row.role), row.csrf
        if self._local:
            return self._local, None if is_api else self._local_csrf
        raise Refused(401, "log in, or send a bearer token")


def _needs(role: Role) -> Callable[[Request], Awaitable[Person]]:
    async def person_with_role(request: Request) -> Person:
        access: Access = request.app.state.access
        person, csrf = await run_in_threadpool(access.identify, request)
        request.state.person, request.state.csrf = person, csrf
        if not person.may(role):
            await run_in_threadpool(access.log, person, f"refused: {request.method} {request.scope['route'].path}")
            raise Refused(403, f"this needs the role {role}")
        try:
            await asyncio.wait_for(request.app.state.desk.relay.started.wait(), _START_SECONDS)
        except TimeoutError:
            raise Refused(503, "the desk is starting; try again") from None
        if csrf and request.method != "GET":
            is_api = request.url.path.startswith("/api/")
            given: Any = request.headers.get("x-csrf-token") if is_api else (await request.form()).get("csrf")
            if not is_same_secret(given, csrf):
                raise Refused(403, "the form is out of date; go back, reload the page and try again")
        return person

    return person_with_role


Viewer = Annotated[Person, Depends(_needs("viewer"))]
Underwriter = Annotated[Person, Depends(_needs("underwriter"))]
Senior = Annotated[Person, Depends(_needs("senior"))]

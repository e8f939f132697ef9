"""Decides a stored application again under its pin, to get its trace, its terms, or a what-if result."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import localcontext
from threading import Lock

from sqlalchemy import select

from credit_worker.authoring.catalogue import rejection_reasons
from credit_worker.desk.database.connection import Database
from credit_worker.desk.database.tables import versions
from credit_worker.desk.people import Refused
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.blocks.texts import ReasonText
from credit_worker.stages.language import translate
from credit_worker.stages.offer import offer
from credit_worker.store.case_history import Json, assess_again
from credit_worker.store.catalog.parts import joined
from credit_worker.store.catalog.records import is_intact
from credit_worker.store.catalog.versions import Versions


class Pinned:
    def __init__(self, database: Database) -> None:
        self._database, self._versions = database, Versions()
        self._one_at_a_time = Lock()  # a compiled policy keeps state between calls

    @contextmanager
    def versions_of(self, decisions: Iterable[Json]) -> Iterator[Versions]:
        keys = {f"{kind}:{each['provenance'][f'{kind}_version']}" for each in decisions for kind in ("policy", "rates")}
        for key in self._versions.absent(keys):
            stored = select(versions).where((versions.c.key == key) | versions.c.key.startswith(f"part:{key}:"))
            with self._database.reading() as connection:
                content = joined(dict(connection.execute(stored).all())).get(key)
            if content and is_intact(key, content):
                self._versions.entries[key] = content
        with self._one_at_a_time, localcontext(ARITHMETIC):
            yield self._versions

    @contextmanager
    def _or_refused(self, decision: Json) -> Iterator[Versions]:
        try:
            with self.versions_of([decision]) as found:
                yield found
        except InvalidApplication as error:
            raise Refused(422, str(error)) from None
        except (CreditError, ValueError) as error:
            raise Refused(503, f"the desk cannot use the decision's policy: {error!s:.300}") from None

    def prepare(self, decision: Json) -> None:
        """Compiling a policy takes a while, so it is done before a transaction that needs it."""
        with suppress(Refused), self._or_refused(decision) as found:
            found.runnable(decision["provenance"]["policy_version"])

    def what_if(self, audit: Json, changes: Json) -> Json:
        """What the policy would have said of another loan, on the same day and with the same results of its sources.

        It has no id, as it binds nobody.
        """
        application = audit["application"] | {"loan": audit["application"]["loan"] | changes}
        with self._or_refused(audit["decision"]) as found:
            _, decision = assess_again(audit | {"application": application}, found)
        return {key: value for key, value in decision.items() if key not in ("decision_id", "provenance", "notice")}

    def terms(self, audit: Json, which: str) -> Json | None:
        """A rejection has no offer, so the loan that was asked for is priced here. None if there is no such offer."""
        decision = audit["decision"]
        if which in decision:
            return dict(decision[which])
        if which != "offer" or decision["outcome"] != "reject":
            return None
        with self._or_refused(decision) as found:
            case, _ = assess_again(audit, found)
            case.facts = case.all_facts
            case.run(case.policy.plan.offer)
            terms = offer(case, case.policy)
            if terms and "language" in decision:
                translate({"reasons": [], "offer": terms}, decision["language"], case.policy.document)
        return dict(terms) if terms else None

    def reasons(self, decision: Json, language: str | None) -> dict[str, ReasonText]:
        with self._or_refused(decision) as found:
            return rejection_reasons(found.policy(decision["provenance"]["policy_version"]).document, language)

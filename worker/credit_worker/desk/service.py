"""The desk's operations, which the API and the pages both call."""

from credit_worker.desk import erasing
from credit_worker.desk.casework import Casework
from credit_worker.desk.database.connection import Database
from credit_worker.desk.looking_up import look_up
from credit_worker.desk.people import Person, Refused, log_now, logged_acts
from credit_worker.desk.pinned import Pinned
from credit_worker.desk.queue import Filters, Item, waiting
from credit_worker.desk.relay import Relay
from credit_worker.kafka.clients import kafka_is_unavailable
from credit_worker.runtime.settings import Settings
from credit_worker.store.audit.erasures import subject_of
from credit_worker.store.case_history import CaseHistory, Json

ACTS_A_PAGE = 100


class Desk:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings, self.database = settings, database
        self.pinned, self.relay = Pinned(database), Relay(settings, database)
        self.cases = Casework(settings, database, self.pinned, self.relay.wake)

    def queue(self, person: Person, filters: Filters) -> tuple[list[Item], str | None]:
        log_now(self.database, person, "view the queue")
        with self.database.reading() as connection:
            return waiting(connection, person, filters)

    def application(self, person: Person, application_id: str) -> CaseHistory:
        return look_up(self.database, self.pinned, person, application_id)

    def activity(
        self, person: Person, by: str, application_id: str, before: int | None
    ) -> tuple[list[Json], int | None]:
        """Returns a page of the log, and the `before` of the next page."""
        log_now(self.database, person, "view the log")
        with self.database.reading() as connection:
            acts = logged_acts(connection, by, application_id and subject_of(application_id), before, ACTS_A_PAGE + 1)
        return acts[:ACTS_A_PAGE], acts[-2]["id"] if len(acts) > ACTS_A_PAGE else None

    async def erase(self, person: Person, application_id: str, *, force: bool) -> dict[str, int]:
        erasure = erasing.erasure_of(person, application_id)
        try:
            return await erasing.erase(self.settings, self.database, person, erasure, force=force)
        except Exception as error:
            if not kafka_is_unavailable(error):
                raise
            raise Refused(503, "Kafka must record an erasure first, and it is unavailable; try again later") from None

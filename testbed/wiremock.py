"""WireMock on loopback: a data provider that answers as it is told, and counts its calls."""

import json
from base64 import b64encode
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from credit_worker.admin.local.java import QUICK_TO_START, jars, java
from credit_worker.admin.local.servers import LOOPBACK
from testbed.process import Process, spare_port, wait_until

POM = Path(__file__).with_name("wiremock.pom.xml")

Json = dict[str, Any]

CONNECTION_RESET = {"fault": "CONNECTION_RESET_BY_PEER"}
"""A response: the provider reads the request, and then breaks the connection."""


def response(body: object = b"", status: int = 200, *, seconds: float = 0, **more: Any) -> Json:
    """Text and bytes are sent as they are, and anything else as JSON. `more` has WireMock's keys, such as `headers`."""
    text = body if isinstance(body, str | bytes) else json.dumps(body)
    content = b64encode(text.encode() if isinstance(text, str) else text).decode()
    return {"status": status, "base64Body": content, "fixedDelayMilliseconds": round(seconds * 1000), **more}


class WireMock(Process):
    """A call is counted when it arrives, before any delay. `options` are WireMock's flags."""

    def __init__(self, folder: Path, *options: str) -> None:
        program, (jar,) = java(), jars("wiremock", POM).glob("wiremock-standalone-*.jar")
        self.port = spare_port()
        self.url = f"http://{LOOPBACK}:{self.port}"
        address = ["--bind-address", LOOPBACK, "--port", str(self.port)]
        delays_hold_no_thread = ["--async-response-enabled", "true"]
        command = [program, *QUICK_TO_START, "-jar", str(jar), *address, *delays_hold_no_thread, *options]
        super().__init__(command, folder / f"wiremock-{self.port}.log")
        try:
            wait_until(lambda: not self.running or self._answers(), "WireMock", 180)
            if not self.running:
                raise RuntimeError(f"WireMock did not start: {self.output()[-3000:]}")
        except BaseException:
            self.kill()
            raise

    def stub(self, path: str, *responses: Json, **matching: Any) -> None:
        """Give the responses in turn, and the last one from then on. Of two stubs that match, the later one wins.

        `matching` has WireMock's keys for a request, such as `method`, `headers` or `bodyPatterns`.
        """
        request = {"method": "ANY", "urlPath": path, **matching}
        if len(responses) == 1:
            self.admin("POST", "mappings", {"request": request, "response": responses[0]})
            return
        scenario = f"{path} {len(self.admin('GET', 'scenarios')['scenarios'])}"
        states = ["Started", *map(str, range(1, len(responses)))]
        for state, following, answer in zip(states, [*states[1:], states[-1]], responses, strict=True):
            turn = {"scenarioName": scenario, "requiredScenarioState": state, "newScenarioState": following}
            self.admin("POST", "mappings", {"request": request, "response": answer, **turn})

    def count(self, path: str, **matching: Any) -> int:
        return int(self.admin("POST", "requests/count", {"method": "ANY", "urlPath": path, **matching})["count"])

    def calls(self, path: str, **matching: Any) -> list[Json]:
        """Oldest first, each with its `url`, `method`, `headers`, `body`, and `loggedDate` in milliseconds."""
        return list(self.admin("POST", "requests/find", {"method": "ANY", "urlPath": path, **matching})["requests"])

    def reset(self) -> None:
        """Forget the stubs and the calls."""
        self.admin("POST", "reset")

    def admin(self, method: str, route: str, body: Json | None = None) -> Any:
        with closing(HTTPConnection(LOOPBACK, self.port, timeout=60)) as connection:
            connection.request(method, f"/__admin/{route}", None if body is None else json.dumps(body))
            answer = connection.getresponse()
            content = answer.read()
        if answer.status >= 300:
            raise RuntimeError(f"WireMock answers {answer.status}: {content[:1000]!r}")
        return json.loads(content) if content else None

    def close(self) -> None:
        self.kill()

    def _answers(self) -> bool:
        try:
            return bool(self.admin("GET", "health"))
        except OSError:
            return False


if __name__ == "__main__":
    print(jars("wiremock", POM))

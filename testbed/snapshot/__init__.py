"""What a run of a release stores in Kafka, Redis and the desk's database, for the tests of later releases to open."""

import json
from pathlib import Path

STORED = Path(__file__).parents[2] / "tests" / "stored"


def releases_with(part: str) -> list[Path]:
    """An early release stored fewer kinds of thing."""
    return [file for file in sorted(STORED.glob("*.json")) if part in json.loads(file.read_text())]

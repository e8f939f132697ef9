"""Writes a letter for each rejection, and for each referral that waits for information.

    python adverse_action.py lender.yaml letters --kafka localhost:9092
    credit-worker decide applications.jsonl --json | python adverse_action.py lender.yaml letters

It needs `jinja2`. A decision holds no name or address, so this reads them from the sender's `metadata`.
"""

import argparse
import asyncio
import json
import re
import sys
from pathlib import Path
from typing import Any
from uuid import UUID

import yaml
from aiokafka import AIOKafkaConsumer
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from credit_contracts import Decision
from credit_contracts.sources import HISTORY

TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent), undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)


class NeedsAPerson(Exception):
    """The letter cannot be written as it should be."""


def in_words(field: str, words: dict[str, Any]) -> str | None:
    fact: str | None = words["facts"].get(re.sub(r"\[.*?]", "", field))
    return fact and (f"{words['from_joint_applicant']} {fact}" if re.match(r"applicants\[[1-9]", field) else fact)


def providers(decision: Decision, lender: dict[str, Any], *, joint: bool) -> list[str]:
    """The outside providers that gave something on the main applicant, or on the others."""
    used = [each for each in decision.sources or () if each.status == "found" and each.name != HISTORY]
    for source in used:
        if source.provider is None:
            raise NeedsAPerson(f"the result of `{source.name}` names no `provider`; add one to its connector or --data")
        if source.provider not in lender["bureaus"]:
            raise NeedsAPerson(f"`bureaus` has no address for the provider of `{source.name}`, {source.provider}")
    return list(dict.fromkeys(str(source.provider) for source in used if bool(source.applicant) == joint))


def letter(decision: Decision, lender: dict[str, Any]) -> str | None:
    missing = [field for reason in decision.reasons for field in reason.fields or ()]
    if decision.outcome == "approve" or (decision.outcome == "refer" and not missing):
        return None
    language, bureau = (decision.language or "en").partition("-")[0], decision.bureau
    if language not in lender["languages"]:
        raise NeedsAPerson(f"there is no letter in `{language}`")
    words, metadata = lender["languages"][language], decision.metadata or {}
    needed = list(dict.fromkeys(filter(None, (in_words(field, words) for field in missing))))
    if decision.outcome == "refer" and not needed:
        return None  # what is missing is the lender's to supply
    return TEMPLATES.get_template(f"letter.{language}.txt").render(
        decision=decision,
        reasons=[reason for reason in decision.reasons if reason.decisive is not False],
        lender=lender,
        words=words,
        needed=needed,
        provider=(bureau and bureau.provider) or (None if decision.sources else lender["usual_bureau"]),
        own_providers=providers(decision, lender, joint=False),
        joint_providers=providers(decision, lender, joint=True),
        recipient=[" ".join(str(metadata[key]).split()) for key in ("name", "address") if key in metadata],
    )


def write(record: bytes, lender: dict[str, Any], folder: Path) -> None:
    """A repeat has the same `decision_id`, so it writes the same file again."""
    decision = Decision.model_validate_json(record)
    draft = folder / f"{UUID(decision.decision_id)}.draft"
    try:
        text, suffix = letter(decision, lender), ".txt"
    except NeedsAPerson as cause:
        text, suffix = record.decode().strip(), ".json"
        print(f"{draft.with_suffix(suffix)}: {cause}; write this one yourself", file=sys.stderr)
    if text:
        draft.write_text(text + "\n", encoding="utf-8")
        draft.replace(draft.with_suffix(suffix))


async def consume(servers: str, topic: str, group: str, lender: dict[str, Any], folder: Path) -> None:
    """An offset is committed only when its letter is written."""
    options = {"group_id": group, "enable_auto_commit": False, "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(topic, bootstrap_servers=servers, **options) as consumer:
        while True:
            batches = await consumer.getmany(timeout_ms=1000)
            for records in batches.values():
                for record in records:
                    write(record.value, lender, folder)
            if batches:
                await consumer.commit()


def main() -> None:
    parser = argparse.ArgumentParser(description="Writes adverse-action letters from decisions.")
    parser.add_argument("lender", type=Path, help="a YAML file of the lender's details")
    parser.add_argument("folder", type=Path, help="where the letters go")
    parser.add_argument("--kafka", metavar="SERVERS", help="without it, decisions are read from standard input")
    parser.add_argument("--topic", default="credit.decisions")
    parser.add_argument("--group", default="adverse-action-letters")
    given = parser.parse_args()
    lender = yaml.safe_load(given.lender.read_bytes())
    given.folder.mkdir(parents=True, exist_ok=True)
    if given.kafka:
        asyncio.run(consume(given.kafka, given.topic, given.group, lender, given.folder))
        return
    for line in sys.stdin.buffer:
        if line.strip() and "error" not in json.loads(line):  # an invalid application has no decision
            write(line, lender, given.folder)


if __name__ == "__main__":
    main()

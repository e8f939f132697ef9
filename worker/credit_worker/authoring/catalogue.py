"""The texts that are shipped, from which a policy takes those that it does not give itself."""

from collections.abc import Iterator, Mapping
from functools import cache

from pydantic import RootModel

from credit_worker.policy.blocks.texts import NOTICE, UNLISTED_SHAPE, ReasonText, Translation
from credit_worker.policy.document import Document
from credit_worker.policy.yaml_source import CONFIG, YamlSource


@cache
def reason_catalogue() -> dict[str, ReasonText]:
    return YamlSource(CONFIG / "reasons.yaml").parse(RootModel[dict[str, ReasonText]]).root | UNLISTED_SHAPE


@cache
def shipped_translation(language: str) -> Translation:
    path = CONFIG / "languages" / f"{language}.yaml"
    return YamlSource(path).parse(Translation) if path.exists() else Translation()


def translations(document: Document, reasons: Mapping[str, ReasonText]) -> dict[str, Translation] | None:
    """Each language's texts for what the policy can say. A shipped one serves only a text that is not reworded."""
    unchanged = {code for code, text in reasons.items() if text == reason_catalogue().get(code)}
    found = {}
    for language, own in (document.languages or {}).items():
        shipped = shipped_translation(language.partition("-")[0])
        messages = {code: text for code, text in shipped.reasons.items() if code in unchanged} | own.reasons
        conditions = shipped.conditions | own.conditions
        found[language] = Translation(
            notice=own.notice or (shipped.notice if document.notice == NOTICE else None),
            reasons={code: messages[code] for code in reasons if code in messages},
            conditions={text: conditions[text] for text in _conditions(document) if text in conditions},
        )
    return found or None


def untranslated(document: Document, texts: Translation) -> Iterator[str]:
    if texts.notice is None:
        yield "`notice`"
    yield from (f"the reason `{code}`" for code in UNLISTED_SHAPE | document.reasons if code not in texts.reasons)
    yield from (f'the condition "{text}"' for text in _conditions(document) if text not in texts.conditions)


def _conditions(document: Document) -> list[str]:
    offer = document.offer
    return [item.text for item in (*offer.conditions, *offer.sign_off)] + [item.text for item in offer.covenants]

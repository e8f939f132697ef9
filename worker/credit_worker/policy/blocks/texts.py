"""What a decision says to the applicant, in each of the policy's languages."""

from typing import Annotated

from pydantic import AfterValidator, Field

from credit_contracts.application import LANGUAGE
from credit_worker.policy.blocks.base import Block, Code, Text


def language_key(tag: str) -> str:
    return tag.lower().replace("_", "-")


Language = Annotated[str, Field(pattern=LANGUAGE), AfterValidator(language_key)]


class ReasonText(Block):
    message: Text
    form_c1: Text | None = None


class Translation(Block):
    notice: Text | None = None
    reasons: dict[Code, Text] = Field(default_factory=dict, description="Messages, by the reason's code")
    conditions: dict[Text, Text] = Field(default_factory=dict, description="By their text in the policy's own language")


NOTICE = "This decision was made automatically. You may ask for a person to review it."

# A policy that lists no shapes holds no text for this reason, since that would change its version.
UNLISTED_SHAPE = {"shape_not_offered": ReasonText(message="We do not offer this way of repaying under this product.")}

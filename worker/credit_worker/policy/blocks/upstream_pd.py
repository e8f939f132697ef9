"""A PD that another system has worked out, with that system's reason codes."""

import re

from pydantic import Field

from credit_worker.feel.types import ANY, FRACTION
from credit_worker.feel.unknown import Unknown
from credit_worker.policy.blocks.base import Block, Code, Share, Years
from credit_worker.policy.blocks.settings import Reference, define_setting
from credit_worker.policy.builder import BlockError, GraphBuilder
from credit_worker.policy.graph import Factor, Facts

_CODES = re.compile(r"[^\s,;|]+").findall


class Upstream(Block):
    feature: str
    horizon_years: Years
    reason_codes: list[str] = Field(default_factory=list, description="Features that hold them, weightiest first")
    codes: dict[str, Code] = Field(default_factory=dict, description="Our reason for each of the sender's codes")
    reason: Code = Field("high_default_risk", description="Where no code is given, or one that `codes` lacks")

    def build(self, builder: GraphBuilder) -> None:
        if bool(self.reason_codes) != bool(self.codes):
            raise BlockError(self, "give `reason_codes` and `codes` together")
        builder.read(self, self.feature, "number")
        define_setting(builder, "_upstream", ANY, Reference(feature=self.feature), Share)
        builder.define("pd", FRACTION, ("_upstream",), lambda pd: pd, "pd")
        for feature in self.reason_codes:
            builder.reported.append(builder.read(self, feature, "text"))
        builder.reasons |= dict.fromkeys([self.reason, *self.codes.values()], self)
        builder.explainers["pd"] = self._factors

    def _factors(self, facts: Facts) -> list[Factor]:
        general = Factor(self.reason, self.feature)
        return [
            Factor(self.codes[code], feature) if code in self.codes else general
            for feature in self.reason_codes
            if type(facts[feature]) is not Unknown
            for code in _CODES(facts[feature])
        ] or [general]

"""A book of loans: its expected loss and return over a year, and where its exposure is concentrated."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from credit_worker.errors import CreditError
from credit_worker.finance.money import ZERO, to_unit
from credit_worker.lab.bands import MISSING
from credit_worker.lab.loans import Loans, number
from credit_worker.lab.losses import share

ONE = Decimal(1)


class Scenario(NamedTuple):
    name: str
    weight: Decimal
    pd_factor: Decimal
    lgd_factor: Decimal = ONE


class RiskColumns(NamedTuple):
    """Each is a column's name or a number. The PD and the rate are yearly."""

    pd: str | None
    lgd: str | None
    rate: str | None
    return_in_default: str | None

    def check(self, scenarios: Sequence[Scenario]) -> None:
        if (any(self) or scenarios) and not (self.pd and (self.lgd or self.return_in_default)):
            raise CreditError("expected loss and return need both --pd and --lgd, or --return-in-default in its place")


class Position(NamedTuple):
    exposure: Decimal
    pd: Decimal
    lgd: Decimal
    rate: Decimal
    return_in_default: Decimal | None = None

    def loss_and_return(self, scenario: Scenario) -> tuple[Decimal, Decimal]:
        """A loan that defaults returns minus its LGD, unless that return is given. A scenario scales only a loss."""
        pd, lgd = min(self.pd * scenario.pd_factor, ONE), min(self.lgd * scenario.lgd_factor, ONE)
        given = -self.lgd if self.return_in_default is None else self.return_in_default
        in_default = given if given > 0 else max(given * scenario.lgd_factor, -ONE)
        return self.exposure * pd * lgd, self.exposure * ((1 - pd) * self.rate + pd * in_default)


_AS_STATED = Scenario("as stated", ONE, ONE)


def read_scenarios(flags: dict[str, str]) -> list[Scenario]:
    scenarios = []
    for name, text in flags.items():
        parts = text.split(":")
        figures = [figure for figure in map(number, parts) if figure is not None and figure >= 0]
        if len(figures) != len(parts) or len(parts) not in (2, 3):
            raise CreditError(f"--scenario {name}={text}: write NAME=WEIGHT:PD_FACTOR[:LGD_FACTOR], as in slump=0.2:2")
        scenarios.append(Scenario(name, *figures))
    if scenarios and (weight := sum(scenario.weight for scenario in scenarios)) != 1:
        raise CreditError(f"the scenarios' weights sum to {weight}; they must sum to 1")
    return scenarios


class Book:
    """Each loan's exposure. Money is rounded to `unit`."""

    def __init__(self, loans: Loans, exposure: str, unit: Decimal) -> None:
        amounts = loans.amounts(exposure)
        if None in amounts:
            raise loans.error(amounts.index(None), f"`{exposure}` is missing; every loan needs its exposure")
        self.loans, self.unit = loans, unit
        self.exposures = [amount for amount in amounts if amount is not None]

    def totals(self, exposures: Sequence[Decimal]) -> dict[str, Any]:
        return {"count": len(exposures), "exposure": to_unit(sum(exposures, ZERO), self.unit)}

    def exposures_by(self, names: Sequence[str | None]) -> defaultdict[str | None, list[Decimal]]:
        groups = defaultdict(list)
        for name, exposure in zip(names, self.exposures, strict=True):
            groups[name].append(exposure)
        return groups

    def _positions(self, columns: RiskColumns) -> list[Position]:
        """The loans that have a value in each of the columns."""
        pd, lgd, rate, in_default = columns
        assert pd
        amounts = self.loans.amounts
        returns = [amounts(in_default, 1, least=-1)] if in_default else []
        losses = amounts(lgd, 1) if lgd else [None if each is None else max(-each, ZERO) for each in returns[0]]
        rows: Any = zip(self.exposures, amounts(pd, 1), losses, amounts(rate or "0", 1), *returns, strict=True)
        return [Position(*row) for row in rows if None not in row]

    def expectation(self, columns: RiskColumns, scenarios: Sequence[Scenario]) -> dict[str, Any]:
        positions, unit = self._positions(columns), self.unit
        rated = sum((position.exposure for position in positions), ZERO)
        if not rated:
            named = ", ".join(filter(None, columns))
            raise CreditError(f"{self.loans.path}: no loan has an exposure and all of {named}")

        def outcome(scenario: Scenario) -> tuple[Decimal, Decimal]:
            loss, earned = zip(*(position.loss_and_return(scenario) for position in positions), strict=True)
            return sum(loss, ZERO), sum(earned, ZERO)

        def figures(loss: Decimal, earned: Decimal) -> dict[str, Any]:
            losses = {"expected_loss": to_unit(loss, unit), "loss_rate": share(loss, rated)}
            returns = {"expected_return": to_unit(earned, unit), "return_rate": share(earned, rated)}
            return losses | returns if columns.rate else losses

        result, unrated = figures(*outcome(_AS_STATED)), sum(self.exposures, ZERO) - rated
        result["unrated"] = {"count": len(self.exposures) - len(positions), "exposure": to_unit(unrated, unit)}
        if scenarios:
            outcomes = [(scenario, *outcome(scenario)) for scenario in scenarios]
            mean_loss = sum((scenario.weight * loss for scenario, loss, _ in outcomes), ZERO)
            mean = sum((scenario.weight * earned for scenario, _, earned in outcomes), ZERO)
            spread = sum((scenario.weight * (earned - mean) ** 2 for scenario, _, earned in outcomes), ZERO).sqrt()
            result["scenarios"] = [{"name": s.name, "weight": float(s.weight)} | figures(*own) for s, *own in outcomes]
            result["weighted"] = figures(mean_loss, mean)
            if columns.rate:
                result["weighted"] |= {"return_spread": to_unit(spread, unit), "spread_rate": share(spread, rated)}
        return result

    def concentration(self, column: str, top: int) -> dict[str, Any]:
        """The Herfindahl index is over the loans that have a name. The others are one more row, not one borrower."""
        groups, whole = self.exposures_by(self.loans.text(column)), sum(self.exposures, ZERO)
        sums = {name: sum(amounts, ZERO) for name, amounts in groups.items()}
        named = sorted((name for name in sums if name is not None), key=lambda name: (-sums[name], name))
        shown = [*named[:top], *([None] if None in sums else [])]
        return {
            "groups": len(named),
            "herfindahl": share(sum(sums[name] ** 2 for name in named), sum(sums[name] for name in named) ** 2),
            "largest": [
                {"name": name or MISSING, **self.totals(groups[name]), "share": share(sums[name], whole)}
                for name in shown
            ],
        }

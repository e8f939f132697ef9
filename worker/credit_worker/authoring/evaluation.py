"""Works out a policy's formulas and tables, or a DMN model's decisions, from given inputs and without a decision."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from decimal import localcontext
from typing import Any

from credit_contracts.application import Application
from credit_worker.authoring.given import assumed_value, feel_value
from credit_worker.diagnostics import suggestion
from credit_worker.errors import InvalidApplication
from credit_worker.feel.basic_types import CHECKED_NUMBERS
from credit_worker.feel.declared_types import DeclaredType
from credit_worker.feel.limits import OverLimit
from credit_worker.feel.scope import NOW
from credit_worker.feel.temporal.values import DateTime
from credit_worker.feel.tokens import one_name
from credit_worker.feel.unknown import Unknown, missing
from credit_worker.feel.values import NULL
from credit_worker.finance.money import ARITHMETIC
from credit_worker.mappings.paths import write_path
from credit_worker.policy.ages import with_ages
from credit_worker.policy.compiled import Policy
from credit_worker.policy.formulas.application import LOAN_FIELDS
from credit_worker.policy.formulas.definitions import Definitions
from credit_worker.policy.formulas.dmn import Model
from credit_worker.policy.formulas.dmn_inputs import Given
from credit_worker.policy.graph import Facts
from credit_worker.policy.plan import in_order
from credit_worker.policy.rates import Rates
from credit_worker.policy.routine import Routine, routine
from credit_worker.stages.engine import timestamp
from credit_worker.stages.given_data import InvalidData, read_data
from credit_worker.stages.intake import accept


class Evaluation:
    """`facts` turns what is given into facts, and raises ValueError on what cannot be. `features` are the results."""

    def __init__(
        self, definitions: Definitions, features: Sequence[str], facts: Callable[[Mapping[str, Any]], Facts]
    ) -> None:
        self._definitions, self._features, self._facts = definitions, features, facts
        self._routines: dict[frozenset[str], Routine] = {}

    def __call__(self, given: Mapping[str, Any]) -> Facts:
        with localcontext(ARITHMETIC):
            facts = self._facts(given)
            if (known := frozenset(facts)) not in self._routines:
                features = in_order(self._definitions.builder.features, self._features, known)
                self._routines[known] = routine(list(features.values()), ())
            self._routines[known](facts, True, lambda _check, _unknown: None)
        return {name: facts[name] for name in self._features}


def of_policy(policy: Policy, rates: Rates, at: datetime | None = None) -> Evaluation:
    """What is given is an application, or any part of one, and features by name. The time is `at`, or the clock's.

    For a policy with sources, `data` holds their results.
    """

    def facts(given: Mapping[str, Any]) -> Facts:
        given = dict(given)
        results = given.pop("data", {}) if policy.sources else {}
        data: dict[str, Any] = {"application_id": "given", "product": policy.product, "loan": {}}
        features = {}
        for name in sorted(given, key=lambda name: "." in name or name in LOAN_FIELDS):
            if name in LOAN_FIELDS or name.partition(".")[0].partition("[")[0] in Application.model_fields:
                write_path(data, LOAN_FIELDS.get(name, name), given[name])
            else:
                features[name] = assumed_value(policy, name, given[name])
        loan = data["loan"] if isinstance(data["loan"], dict) else {}
        absent = {
            name: missing(path) for name, path in LOAN_FIELDS.items() if loan.get(path.removeprefix("loan.")) is None
        }
        data["loan"] = {"amount": 1, "term_months": 1, "currency": policy.document.currency}
        data["loan"] |= {key: value for key, value in loan.items() if value is not None}
        decided_at = timestamp(at or datetime.now(UTC))
        try:
            policy.admit(application := accept(data).application, decided_at)
            answers = read_data(results, policy, application)
        except (InvalidApplication, InvalidData) as error:
            raise ValueError(str(error)) from None
        stated = {"loan_amount": application.loan.amount, "term_months": application.loan.term_months}
        today = policy.day_of(decided_at)
        time = {"_today": today, "_decided_at": decided_at}
        known = {"_application": with_ages(application, today), "_rates": rates} | time | stated | absent | features
        return known | policy.inquiry.findings(known, answers).facts if policy.sources else known

    return Evaluation(policy.own, policy.own.shown, facts)


class _ModelInputs:
    """Reads what is given to a standalone model, and notes what the model cannot use."""

    def __init__(self, model: Model, names: Collection[str], note: Callable[[str], None], at: datetime | None) -> None:
        self._inputs, self._names, self._note, self._at = model.inputs, names, note, at
        self._noted: set[str] = set()

    def values(self, given: Mapping[str, Any]) -> dict[str, Any]:
        values = {}
        for written, value in given.items():
            name = one_name(written)
            known_as = name if name in self._names else self._inputs.aliases.get(name, name)
            values[known_as] = feel_value(value, name, NULL, CHECKED_NUMBERS)
        for name in sorted(values.keys() - self._names - self._noted):
            self._noted.add(name)
            self._note(f"the model does not read `{name}`{suggestion(name, self._names)}")
        return values

    def facts(self, wanted: Mapping[str, Given], values: Mapping[str, Any]) -> Facts:
        facts: Facts = {NOW: DateTime.at(self._at or datetime.now(UTC), "UTC")}
        for name, (fact, declared) in wanted.items():
            left_out = NULL if name in self._inputs.only_in_filters else missing(name)
            facts[fact] = self._fitted(name, values[name], declared) if name in values else left_out
        return facts

    def _fitted(self, name: str, given: Any, declared: DeclaredType) -> Any:
        """A value that does not fit its type is as good as missing, so it never leads to an `else`."""
        try:
            value = declared.conform(declared.read(given, name))
        except OverLimit as limit:
            raise ValueError(f"{name}: {limit}") from None
        if type(value) is not Unknown or given is NULL:
            return value
        return replace(value, why=f"the input `{name}` is {value.why}", undecided=True)


def of_model(
    definitions: Definitions, model: Model, note: Callable[[str], None], at: datetime | None = None
) -> Evaluation:
    """What is given is the model's inputs. A decision that is given takes that value."""
    decisions = [name for name in definitions.shown if name not in model.refused]
    inputs = _ModelInputs(model, {*model.inputs.names, *decisions}, note, at)

    def facts(given: Mapping[str, Any]) -> Facts:
        values, wanted = inputs.values(given), model.inputs.given
        assumed = {name: Given(name, model.file.decision_type(name)) for name in values.keys() & decisions}
        return inputs.facts(assumed | wanted, values)

    return Evaluation(definitions, decisions, facts)


def of_service(
    definitions: Definitions, model: Model, name: str, note: Callable[[str], None], at: datetime | None = None
) -> Callable[[Mapping[str, Any]], Facts]:
    """What is given is the service's input data and input decisions. The results are its output decisions."""
    feature, wanted, outputs = model.services[name]
    inputs = _ModelInputs(model, wanted, note, at)
    evaluation = Evaluation(definitions, [feature], lambda given: inputs.facts(wanted, inputs.values(given)))

    def results(given: Mapping[str, Any]) -> Facts:
        result = evaluation(given)[feature]
        if len(outputs) > 1 and type(result) is dict:
            return result
        return dict.fromkeys(outputs, result)

    return results

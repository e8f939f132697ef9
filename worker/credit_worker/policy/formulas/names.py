"""The names that a policy's own formulas see: features, attributes, and the fields of the application."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import replace
from decimal import Decimal

from credit_worker.diagnostics import suggestion
from credit_worker.feel.basic_types import TypeName
from credit_worker.feel.functions import FUNCTIONS
from credit_worker.feel.limits import FormulaError
from credit_worker.feel.scope import Found, Path
from credit_worker.feel.tokens import KEYWORDS
from credit_worker.feel.types import FLAG, TINY, Type, unsettled
from credit_worker.policy.builder import ATTRIBUTES, BlockError, GraphBuilder, unknown_name
from credit_worker.policy.features import ADDED_BY
from credit_worker.policy.features.released_names import RESERVED_FUNCTIONS
from credit_worker.policy.formulas.application import LOAN_FIELDS, ROOTS, ApplicationFields, field_type
from credit_worker.policy.graph import Feature

_NEVER_NEGATIVE = "monthly_income yearly_income monthly_payment down_payment_share pti gds tds pd pd_annual"
_LOWEST = {"ltv": TINY} | dict.fromkeys(_NEVER_NEGATIVE.split(), Decimal(0))


class PolicyNames:
    """`own` finds a path among the policy's formulas, tables and decisions, whose names are `own_names`.

    `compiling` are those of them that wait for the formula at hand, which therefore cannot call them.
    """

    strict = True
    standalone = False

    def __init__(
        self,
        builder: GraphBuilder,
        declared: Mapping[str, Type],
        own: Callable[[Path], Found | None],
        own_names: Iterable[str],
        fields: ApplicationFields,
        compiling: Container[str],
    ) -> None:
        self._builder, self._declared, self._own, self._own_names = builder, declared, own, own_names
        self._built_in = builder.public()
        self._fields, self._compiling = fields, compiling
        self._attributes: dict[str, Type] = {}

    def find(self, path: Path, *, needed: bool) -> Found | None:
        if path[0] == "attributes" and path[1:]:
            name = ".".join(path)
            return Found(len(path), self.attribute(name), name)
        own = self._own(path)
        for length in range(len(path), own.length if own else 0, -1):
            if feature := self._built_in.get(".".join(path[:length])):
                return Found(length, self._feature_type(feature), feature.name)
        if own or path[0] not in ROOTS:
            return own
        return self.find_field(path)

    def find_field(self, path: Path) -> Found:
        """The path starts at a part of the application."""
        whole = self._fields.type(path)
        length, of = field_type(whole, path)
        if path[:2] == ("applicants", "attributes") and length < 2:
            raise FormulaError("an applicant's attributes need types; declare them under `applicant_attributes`")
        if path[:2] == ("applicants", "sources") and (path[2:] or not self._fields.applicant_sources):
            raise FormulaError(self.fix(".".join(path), ()))
        for name, varied in LOAN_FIELDS.items():
            if varied == ".".join(path[:length]):
                return Found(length, self._feature_type(self._built_in[name]), name)
        feature = self._fields.feature(whole, path[:length])
        self._builder.features.setdefault(feature.name, feature)
        return Found(length, of, feature.name)

    def _feature_type(self, feature: Feature) -> Type:
        if not (path := LOAN_FIELDS.get(feature.name, feature.path)):
            of = feature.type
            return of if of is FLAG else replace(of, low=_LOWEST.get(feature.name, of.low))
        _, of = field_type(self._fields.type(), tuple(path.replace("[0]", "").split(".")))
        if feature.name == "loan_amount":
            return replace(of, step=self._builder.unit, low=self._builder.unit)
        return of.item if of.name == "list" else of

    def attribute(self, name: str) -> Type:
        """Unless it is declared, its type follows from its first use, here or in a block."""
        if name not in self._attributes and self._builder.typed_attribute(name):
            try:
                self._builder.read(None, name, "any")
            except BlockError as error:
                raise FormulaError(str(error)) from None
            return self._builder.features[name].type
        if name not in self._attributes:
            word, builder = name.removeprefix(ATTRIBUTES), self._builder

            def read_as(settled: TypeName) -> None:
                try:
                    builder.read(None, name, settled)
                except BlockError as error:
                    raise FormulaError(str(error)) from None
                of.categories = builder.features[name].categories

            of = self._attributes[name] = self._declared.get(word) or unsettled()
            of.followers = [read_as]
            builder.read(None, name, "any")
            of.settle(builder.attributes[word])
        return self._attributes[name]

    def is_undeclared_attribute(self, of: Type) -> bool:
        """Whether it is the very type of an attribute that is not declared as a list, and so cannot be one."""
        return of in self._attributes.values()

    def find_function(self, name: str) -> Found | None:
        is_built_in = name in RESERVED_FUNCTIONS or (name in FUNCTIONS and name in self._compiling)
        found = None if is_built_in else self._own((name,))
        return found if found and found.type.name == "function" else None

    def find_type(self, name: str) -> None:
        """Only a DMN model has types with names."""

    def fix(self, name: str, others: Iterable[str]) -> str:
        if name == "attributes":
            return "`attributes` cannot be read as a whole; write `attributes.NAME`"
        if name.partition(".")[0] == "applicant":
            where = "the `when` of a source with `for_each`, and in `verified` for a field of `applicants`"
            return f"unknown name `applicant`; did you mean `applicants`? There is one `applicant` only in {where}"
        first, *more = name.split()
        names = [*others, *self._own_names, *self._built_in, *(ATTRIBUTES + word for word in self._builder.attributes)]
        if capital := next((word for word in name.split() if word.lower() in KEYWORDS), None):
            return f"unknown name `{name}`; write `{capital.lower()}` and FEEL's other words in lower case"
        if more and first in names:
            return f"unknown name `{name}`; put an operator after `{first}`, such as `*` or `and`"
        if ATTRIBUTES + name in names:
            return f"unknown name `{name}`; did you mean `{ATTRIBUTES}{name}`?"
        root, dot, _ = name.partition(".")
        if dot and root not in ROOTS and (close := suggestion(root, [*ROOTS, "attributes"], 0.8)):
            return f"unknown name `{root}`{close}"
        as_text = (
            ""
            if name in (*ADDED_BY, "identity", "identity_digest") or dot
            else f""" (text needs double quotes; in YAML, '"{name}"')"""
        )
        return f"unknown name `{name}`{as_text}{unknown_name(name, names)}"

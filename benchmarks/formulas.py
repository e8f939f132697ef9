"""What a formula and a table of 1,000 rows cost as features of the graph."""

import json
import time
from collections.abc import Callable
from decimal import Decimal, localcontext
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from credit_contracts import Application
from credit_worker import load_policy
from credit_worker.feel.unknown import Unknown
from credit_worker.finance.money import ARITHMETIC
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Facts
from credit_worker.policy.plan import in_order
from credit_worker.policy.routine import routine

_HEAD = """
format: 1
product: b
currency: USD
loan: {max_amount: 9, max_term_months: 9}
pricing: {fixed_rate: 0, apr: us}
"""
_FORMULAS = {
    "spare": "monthly_income - other_debt_payments - monthly_payment",
    "needed": "if members > 4 then 1000 + 80 * (members - 4) else 250 * members",
    "lowest_score": "min(applicants.credit_score)",
}
_RULES = [
    [f"[{300 + 11 * band}..{311 + 11 * band})", f"({share / 10}..{(share + 1) / 10}]", residence, band + share]
    for band in range(50)
    for share in range(10)
    for residence in ('"rent"', '"own", "mortgage"')
]
_TABLES = {
    hit: {"inputs": ["credit_score", "ltv", "residence"], "hit": hit, "rules": _RULES}
    for hit in ("unique", "first", "collect")
}


def _facts(random: Random) -> Facts:
    applicants = [{"credit_score": random.randrange(300, 850)} for _ in range(2)]
    loan = {"amount": 1, "currency": "USD", "term_months": 1}
    return {
        "_application": Application.model_validate(
            {"application_id": "b", "product": "b", "loan": loan, "applicants": applicants}
        ),
        **{
            name: Decimal(random.randrange(500_000)) / 100
            for name in ("monthly_income", "other_debt_payments", "monthly_payment")
        },
        "members": random.randrange(1, 9),
        "credit_score": applicants[0]["credit_score"],
        "ltv": Decimal(random.randrange(1, 30_000)) / 30_000,
        "residence": random.choice(["rent", "own", "mortgage"]),
    }


def _seconds(work: Callable[[], object], rounds: int) -> float:
    runs = []
    for _ in range(rounds):
        started = time.process_time()
        work()
        runs.append(time.process_time() - started)
    return median(runs)


def measure(count: int, rounds: int) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "b.yaml")
        path.write_text(f"{_HEAD}formulas: {json.dumps(_FORMULAS)}\ntables: {json.dumps(_TABLES)}\n")
        policy = load_policy(path)
    random = Random(1)
    cases = [_facts(random) for _ in range(count)]

    def microseconds(name: str) -> float:
        run = routine(list(in_order(policy.features, [name], set(cases[0])).values()), ())
        own = [dict(case) for case in cases]
        with localcontext(ARITHMETIC):
            seconds = _seconds(lambda: [run(facts, False, print) for facts in own], rounds)
        if any(type(facts[name]) is Unknown for facts in own):
            raise RuntimeError(f"`{name}` has no result for some input")
        return round(seconds / count * 1e6, 2)

    compiling = _seconds(lambda: Policy.from_stored(policy.version, policy.canonical), rounds)
    return {
        "formula_microseconds": {name: microseconds(name) for name in _FORMULAS},
        "table_microseconds": {hit: microseconds(hit) for hit in _TABLES},
        "compile_milliseconds_per_table": round(compiling / len(_TABLES) * 1000),
    }

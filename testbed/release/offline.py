"""The JSON of the commands that need no servers."""

import csv
import json
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from typer.testing import CliRunner

from credit_worker.cli.main import app
from testbed.release.applications import applications
from testbed.release.facts import json_keys

_LOSSES = "--target bad --receivable due --paid paid"
RUNS = [
    ("decide", "applications.jsonl --policy released --explain"),
    ("schedule", "--amount 1000 --rate 0.06 --months 3 --first-due 2026-01-31"),
    ("policy export", "household exported"),
    ("policy check", "released mapping.yaml"),
    ("policy test", "released/microfinance.yaml"),
    ("policy diff", "released/consumer.yaml released/mortgage.yaml --applications applications.jsonl"),
    ("policy eval", "floating.yaml --given given.jsonl"),
    ("connector export", "experian exported --as bureau"),
    ("connector test", "mismo34"),
    ("connector read", "experian report.json"),
    ("connector read", "experian report.json --http-status 500"),
    ("rates import", "rates.csv --name SOFR --unit percent --dry-run"),
    (
        "fit",
        "loans.csv --target bad --features pti,ltv,kind --frontier pti,ltv --horizon-years 1"
        " --policy released/microfinance.yaml --out fitted.yaml",
    ),
    (
        "grades",
        f"loans.csv --score score --grades 3 --min-share 0.2 {_LOSSES} --loan-rate 0.12"
        " --policy released/microfinance.yaml --out graded.yaml",
    ),
    ("model import", "card.csv --data loans.csv --target bad --horizon-years 1 --out imported.yaml"),
    ("grades", "loans.csv --score score --grades 3 --quantiles"),
    (
        "backtest",
        f"loans.csv --mapping mapping.yaml --policy released/microfinance.yaml --challenger floating.yaml {_LOSSES}"
        " --group kind",
    ),
    ("monitor", "loans.csv loans.csv --grade grade --features pti --pd pd --target bad"),
    (
        "portfolio",
        "loans.csv --exposure due --pd pd --lgd 0.5 --loan-rate 0.1 --scenario calm=0.8:1 --scenario slump=0.2:2"
        " --grade grade --industry kind --borrower score --days-past-due late",
    ),
]
_FILES = {
    "card.csv": 'Variable,Bin,Points\npti,"(-inf, 0.505)",560\npti,"[0.505, inf)",520\npti,Special,0\npti,Missing,0\n',
    "report.json": '{"creditProfile": [{"headerRecord": [{}], "tradeline": [{"openOrClosed": "O"}]}]}',
    "rates.csv": "date,SOFR\n2026-01-02,3.6\n2026-01-05,3.7\n",
    "given.jsonl": '{"loan_amount": 100}\n[]\n',
    "mapping.yaml": "product: microfinance\nloan.amount: 1000\nloan.currency: CNY\nloan.term_months: 12\n"
    "attributes.score: {column: score}\n",
    "floating.yaml": "format: 1\nproduct: microfinance\ncurrency: CNY\nloan: {max_amount: 5000, max_term_months: 12}\n"
    "pricing: {base_rate: {name: SOFR, max_age_days: 7}, margin: 0.05, apr: eu}\nformulas: {half: loan_amount / 2}\n",
}


def run(*arguments: object) -> str:
    """A command's JSON. Some exit with 1 on purpose, so that their errors' keys show too."""
    done = CliRunner().invoke(app, [*map(str, arguments), "--json"], catch_exceptions=False)
    if not done.stdout:
        raise RuntimeError(f"{arguments} printed nothing: {done.output}")
    return done.stdout


def offline(policies: Path) -> list[str]:
    with TemporaryDirectory() as folder, chdir(folder):
        Path("released").symlink_to(policies)
        write_inputs(Path())
        return [fact for name, flags in RUNS for fact in json_keys(name, run(*name.split(), *flags.split()))]


def write_inputs(folder: Path) -> None:
    """What `RUNS` read, beside the policies in `released`."""
    (folder / "applications.jsonl").write_text("\n".join([*map(json.dumps, applications(350)), "{}"]))
    for name, text in _FILES.items():
        (folder / name).write_text(text)
    with (folder / "loans.csv").open("w", newline="") as file:
        csv.writer(file).writerows(_loans())


def _loans() -> Iterator[list[object]]:
    """The first has a score that is off the scale, and no LTV."""
    random = Random(1)
    yield ["pti", "ltv", "kind", "score", "grade", "pd", "bad", "due", "paid", "late"]
    yield [0.3, "", "car", 720, "A", 0.1, 0, 1000, 1000, 0]
    for number in range(400):
        pti, ltv = round(random.random(), 2), round(random.random(), 2)
        pd = round(0.02 + 0.3 * (pti + ltv), 3)
        bad, score = int(random.random() < pd), round(100 - 150 * pd)
        kind, grade = ("car", "home", "home")[number % 3], "ABC"[int(pd * 4)]
        yield [pti, ltv, kind, score, grade, pd, bad, 1000, 1000 - 600 * bad, 100 * bad]

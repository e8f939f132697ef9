"""Runs the commands that need no servers in this process."""

import csv
import json
import os
from pathlib import Path

from typer.testing import CliRunner

from credit_worker.cli.main import app

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy reads it on import; its idle threads would spin

BARE_POLICY = """\
format: 1
product: trial  # a comment to keep
currency: USD
loan: {max_amount: 1000000, max_term_months: 360}
pricing: {fixed_rate: 0.1, apr: us}
"""
BARE_MAPPING = "product: trial\nloan.amount: 1000\nloan.currency: USD\nloan.term_months: 12\n"


class Lab:
    """Runs commands in an empty folder, and makes and reads the files there."""

    def text(self, *arguments):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    def __call__(self, *arguments):
        return json.loads(self.text(*arguments, "--json"))

    def write(self, name, text):
        Path(name).write_text(text, "utf-8")
        return name

    def table(self, name="loans.csv", **columns):
        with Path(name).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        return name

    def rows(self, name):
        with Path(name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def policy(self, more="", name="template.yaml"):
        return self.write(name, BARE_POLICY + more)

    def mapping(self, *attributes):
        lines = [f"{json.dumps('attributes.' + name)}: {{column: {json.dumps(name)}}}\n" for name in attributes]
        return self.write("mapping.yaml", BARE_MAPPING + "".join(lines))

    def decided(self, file, policy, *attributes):
        """The decisions of `decide`, which knows nothing of the lab."""
        lines = self.text("decide", file, "--policy", policy, "--mapping", self.mapping(*attributes), "--json")
        return [json.loads(line) for line in lines.splitlines()]

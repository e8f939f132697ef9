import json
import os
import pty
import re
import subprocess
import sys
from base64 import b64decode
from html import unescape
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.helpers import program_or_skip

NAMES = ["<script>document.title='x'</script>", r"$\nonsense{$", "[/bold]", "=1+1", "贷款\x1b[2J"]
COMMANDS = {
    "fit": "loans.csv --target bad --features pti,ltv,kind --frontier pti,ltv",
    "grades": "loans.csv --score pti --lower-is-better --owed bad --receivable 1 --grades 2",
    "backtest": "loans.csv --policy template.yaml --mapping mapping.yaml --group kind --target bad",
    "monitor": "loans.csv loans.csv --grade kind --pd pti --target bad --features ltv",
    "portfolio": "loans.csv --exposure 100 --pd pti --lgd 1 --industry kind --scenario a=1:2",
}


@pytest.fixture(autouse=True)
def loans(lab):
    pti, ltv = [n % 7 / 10 for n in range(210)], [n % 11 / 10 for n in range(210)]
    bad = [int(a + b + n % 3 / 2 > 1.5) for n, (a, b) in enumerate(zip(pti, ltv, strict=True))]
    lab.table(pti=pti, ltv=ltv, bad=bad, kind=NAMES * 42)
    lab.policy()
    lab.mapping()


def images(page):
    return [ElementTree.fromstring(b64decode(data)) for data in re.findall(r'base64,([^"]+)"', page)]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_prints_tables_and_writes_a_report_that_stands_alone(lab, command):
    text = lab.text(command, *COMMANDS[command].split(), "--report", "report.html")
    page = Path("report.html").read_text()
    assert images(page)
    assert not re.search(r'<script|<link|(src|href)="(?!data:)', page)
    assert "\x1b" not in text
    for title in re.findall("<h2>(.*)</h2>", page):
        assert unescape(title) in text
    assert command == "grades" or "[/bold]" in text


@pytest.mark.slow
def test_chromium_draws_the_plots_and_shows_names_as_text(lab, tmp_path):
    chromium = program_or_skip("chromium")
    lab("backtest", *COMMANDS["backtest"].split(), "--report", "report.html")
    page = Path("report.html").read_text()
    assert NAMES[1] in "".join(images(page)[-1].itertext())
    # The report may run no script, so a frame around it asks the browser what it made of it.
    probe = """<iframe src="report.html" onload="const d = this.contentDocument; document.body.textContent =
        JSON.stringify({title: d.title, scripts: d.scripts.length, widths: [...d.images].map(i => i.naturalWidth),
        cells: [...d.querySelectorAll('td')].map(cell => cell.textContent)})"></iframe>"""
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    address = (tmp_path / lab.write("probe.html", probe)).as_uri()
    command = [chromium, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", address]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(unescape(re.search("<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert (seen["title"], seen["scripts"]) == ("Backtest: loans.csv", 0)
    assert len(seen["widths"]) == 2
    assert min(seen["widths"]) > 500
    assert set(NAMES) <= set(seen["cells"])


def test_a_written_csv_holds_no_formula_and_plain_numbers(lab):
    lab.write("loans.csv", "@head;amount;code\n=1+1;-1.234,5;007\n+A1;2,5;008\n-x;-3;009\n")
    lab("backtest", "loans.csv", "--policy", "template.yaml", "--mapping", "mapping.yaml", "--out", "out.csv")
    assert [(row["'@head"], row["amount"], row["code"]) for row in lab.rows("out.csv")] == [
        ("'=1+1", "-1234.5", "007"),
        ("'+A1", "2.5", "008"),
        ("'-x", "-3", "009"),
    ]


def test_progress_goes_to_the_terminal_and_json_stays_clean():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "credit_worker", "grades", *COMMANDS["grades"].split(), "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"})
    os.write(theirs, b"end")
    shown = os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)
    assert b"Grading" in shown
    assert len(json.loads(done.stdout)["grades"]) == 2


def test_without_the_extra_a_command_says_how_to_install_it():
    absent = (
        "import sys; sys.modules.update(dict.fromkeys(['numpy', 'statsmodels', 'matplotlib', 'credit_worker.lab']))"
    )
    script = f"{absent}\nfrom credit_worker.cli.main import main\nmain()"
    done = subprocess.run(
        [sys.executable, "-c", script, "fit", *COMMANDS["fit"].split()], capture_output=True, text=True
    )
    assert done.returncode == 1
    assert done.stderr.endswith('install the extra `lab`, such as with `pip install ".[lab]"` in a checkout\n')

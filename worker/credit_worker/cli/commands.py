"""Every command, with its help. Its flags are the parameters of its function, which is imported when it is called."""

from credit_worker.cli.lazy import Command, Group, under

_PROMPTLY = "Running workers follow within a second."
_SHOW = "Print a published version's content, which is what is signed."
_SIGNED = "With CREDIT_SIGNATURES_REQUIRED, a version needs that many different signers before it is activated."

_POLICY_FILES = {
    "export": Command("policy.files:export", "Copy a shipped policy and its test cases, to edit.", "household mine"),
    "check": Command(
        "policy.files:check",
        "Find the mistakes in policies or DMN files.",
        "mine",
        "It gives the file and line of each, and finds overlaps and gaps in tables. Exits with 1 on an error.",
    ),
    "test": Command(
        "policy.files:test",
        "Run each policy's test cases, and list untested thresholds.",
        "mine",
        "The cases of NAME.yaml are in NAME.cases.yaml. Exits with 1 if one fails.",
    ),
    "eval": Command(
        "policy.evaluate:evaluate",
        "Evaluate a policy's formulas and tables, or a DMN file.",
        "new.yaml --given in.jsonl",
    ),
    "diff": Command(
        "policy.diff:diff",
        "Compare two policies' settings, and their decisions.",
        "old.yaml new.yaml\n--applications applications.jsonl",
    ),
    "schema": Command("policy.files:schema", "Print the JSON Schema of a policy file, for editors."),
}

_POLICY_VERSIONS = {
    "publish": Command(
        "policy.versions:publish", "Check and test a policy, and store it as a new version.", "new.yaml"
    ),
    "show": Command("policy.versions:show", _SHOW, "household 8b19fd6c"),
    "sign": Command(
        "policy.versions:sign",
        "Sign a published version with an OpenSSH key.",
        "household 8b19fd6c --key id_ed25519",
        _SIGNED,
    ),
    "activate": Command(
        "policy.versions:activate",
        "Let a version decide all applications, or a share.",
        "household 8b19fd6c --share 0.1",
        _PROMPTLY,
    ),
    "rollback": Command(
        "policy.versions:rollback", "Return to the previous active version.", "household", "Repeat to go further back."
    ),
    "shadow": Command(
        "policy.versions:shadow",
        "Try a version beside the active one.",
        "household 8b19fd6c",
        "Its decisions go to the shadow topic only.",
    ),
    "list": Command("policy.versions:list_", "List the published versions, and which are active.", "--history"),
}

_MAPPING = {
    "test": Command("mapping.files:test", "Check mappings, and run their cases in NAME.cases.yaml.", "broker.yaml"),
    "publish": Command("mapping.versions:publish", "Test a mapping, and store it as a new version.", "broker.yaml"),
    "show": Command("mapping.versions:show", _SHOW, "broker 5d41c0a7"),
    "sign": Command(
        "mapping.versions:sign", "Sign a published version with an OpenSSH key.", "broker --key id_ed25519", _SIGNED
    ),
    "activate": Command("mapping.versions:activate", "Make a published version the active one.", "broker", _PROMPTLY),
    "rollback": Command("mapping.versions:rollback", "Return to the previous active version.", "broker"),
    "list": Command("mapping.versions:list_", "List the published versions, and which are active.", "--history"),
}

_CONNECTOR = {
    "export": Command(
        "connector:export", "Copy a shipped connector and its cases, to edit.", "mismo34 mine --as bureau"
    ),
    "test": Command(
        "connector:test",
        "Check connectors, and run their cases in NAME.cases.yaml.",
        "mine",
        "It calls nobody. Exits with 1 if a case fails.",
    ),
    "read": Command("connector:read", "Show what a connector makes of a saved response.", "mismo34 report.xml"),
}

_RATES = {
    "set": Command(
        "rates:set_",
        "Set one base rate.",
        "EURIBOR3M 0.02",
        _PROMPTLY,
        context_settings={"ignore_unknown_options": True},  # so that a rate may be negative
    ),
    "import": Command("rates:import_", "Set a rate to the latest value in a file.", "rates.csv --name SOFR --dry-run"),
    "list": Command("rates:list_", "List the current rates, with their age and who set them."),
}

_DLQ = {
    "list": Command("recovery:list_", "List dead letters and their causes, without their content."),
    "redrive": Command(
        "recovery:redrive",
        "Send dead letters back to their topics, each once.",
        "--cause unknown_product --dry-run",
        "Fix their cause first.",
    ),
}

_MODEL = {
    "import": Command(
        "lab.model:import_",
        "Put a PD model from another tool into a policy.",
        "card.csv --data loans.csv --horizon-years 1\n--policy old.yaml --out challenger.yaml",
        "It reads LightGBM, XGBoost, PMML and OptBinning's scorecard table.",
    ),
}

_NEWCOMERS = {
    "demo": Command("local:demo", "Stream sample applications through a temporary worker."),
    "dev": Command(
        "local:dev",
        "Run a worker with its own Kafka and Redis, until Ctrl-C.",
        "--broker embedded --desk-port 8080",
        "It uses sample rates, and keeps no data.",
    ),
}

_AUTHORS: dict[str, Command | Group] = {
    "policy": Group(
        "Check, test, publish and activate policies.",
        under("Work on files", _POLICY_FILES) | under("Manage published versions", _POLICY_VERSIONS),
    ),
    "decide": Command(
        "decide:decide",
        "Decide the applications in a file, without servers.",
        "applications.jsonl --rate EURIBOR3M=0.02 --explain",
        "Exits with 1 if an application is invalid.",
    ),
    "schedule": Command(
        "schedule:schedule",
        "Print a repayment schedule, with the US APR and EU APRC.",
        "--amount 10000 --rate 0.06 --months 12",
    ),
    "rates": Group("Set, import and list the base rates that price loans.", _RATES),
}

_INTEGRATORS: dict[str, Command | Group] = {
    "submit": Command(
        "cluster:submit",
        "Send the applications in a file to Kafka.",
        "applications.jsonl",
        "Exits with 1 if a row cannot be read.",
    ),
    "tail": Command(
        "cluster:tail",
        "Watch decisions as they are published.",
        "--from-start --count 5",
        "Exits with 1 if --timeout passes before --count is reached.",
    ),
    "mapping": Group("Manage the mappings from senders' events to applications.", _MAPPING),
    "connector": Group("Write and test the connectors to bureaus and banks.", _CONNECTOR),
}

_OPERATORS: dict[str, Command | Group] = {
    "init": Command(
        "setup:init", "Create the topics and publish the shipped policies.", "--partitions 12", "It is safe to repeat."
    ),
    "doctor": Command(
        "setup:doctor", "Check servers, rights and topics for unsafe settings.", details="Exits with 1 if it finds one."
    ),
    "run": Command("cluster:run", "Run the worker until SIGTERM.", details="It serves /metrics, /healthz and /readyz."),
    "fetch": Command(
        "fetch:fetch",
        "Ask bureaus, banks and the customers' history, until SIGTERM.",
        details="It runs the connectors in CREDIT_CONNECTORS_DIR, and serves /metrics, /healthz and /readyz.",
    ),
    "dlq": Group("List and resend dead letters: records that got no decision.", _DLQ),
}

_REVIEWERS = {
    "desk": Command("desk:desk", "Run the review desk, where people resolve referrals.", "--local-user alice"),
    "show": Command("desk:show", "Show how one application was decided and resolved, and why.", "A-1003 --explain"),
    "replay": Command(
        "recovery:replay",
        "Recompute the audited decisions, and compare.",
        "--since 2026-01-31",
        "It writes nothing. Exits with 1 on an unexplained difference.",
    ),
    "erase": Command(
        "desk:erase",
        "Erase applications from the desk, by id or by age.",
        "--older-than 730 --dry-run",
        "Rebuilding the desk does not bring them back.",
    ),
}

_MODELLERS: dict[str, Command | Group] = {
    "fit": Command(
        "lab.fit:fit",
        "Fit and validate a model of the probability of default (PD).",
        "loans.csv --target bad --features pti,ltv",
        "The model is a logit, a scorecard or boosted trees.",
    ),
    "model": Group("Import a PD model that was built elsewhere.", _MODEL),
    "grades": Command(
        "lab.grades:grades",
        "Cut a score into loss grades or quantile bands.",
        "loans.csv --score score --grades 5 --quantiles",
    ),
    "backtest": Command(
        "lab.backtest:backtest",
        "Decide past loans under one policy, or compare two.",
        "loans.csv --mapping mapping.yaml --target bad\n--policy old.yaml --challenger new.yaml",
    ),
    "monitor": Command(
        "lab.monitor:monitor",
        "Measure population shift (PSI), and whether PDs still hold.",
        "loans.csv recent.csv --features pti,ltv\n--pd pd --target bad",
    ),
    "portfolio": Command(
        "lab.portfolio:portfolio",
        "Report a loan book's expected loss, return and provisions.",
        "loans.csv --exposure due --pd pd --lgd 0.5",
    ),
}

COMMANDS = (
    under("For a first try", _NEWCOMERS)
    | under("For policy authors", _AUTHORS)
    | under("For developers who send applications", _INTEGRATORS)
    | under("For operators", _OPERATORS)
    | under("For underwriters and auditors", _REVIEWERS)
    | under("For modellers", _MODELLERS)
)

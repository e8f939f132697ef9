"""Every command, with its help. Its flags are the parameters of its function, which is imported when it is called."""

from credit_worker.cli.lazy import Command, Group

_POLICY = {
    "export": Command(
        "policy.files:export", "Copy a shipped policy and its cases into a folder, to start your own from."
    ),
    "check": Command(
        "policy.files:check",
        "Load policies or DMN files, name each fault with its place, and find tables' overlaps and gaps.",
    ),
    "eval": Command("policy.evaluate:evaluate", "Work out a policy's formulas and tables, or a DMN file's decisions."),
    "schema": Command("policy.files:schema", "Print the JSON Schema of a policy file, for completion in editors."),
    "test": Command(
        "policy.files:test",
        "Run the cases in NAME.cases.yaml beside each policy, and list the edges that they leave untested.",
    ),
    "publish": Command("policy.versions:publish", "Check a policy, run its cases, and store it as a new version."),
    "activate": Command(
        "policy.versions:activate",
        "Put a published version in force, for all applications or a share. Running workers follow within a second.",
    ),
    "rollback": Command(
        "policy.versions:rollback", "Return to the version that was active before. Repeat to go further back."
    ),
    "shadow": Command(
        "policy.versions:shadow", "Try a published version beside the active one. It writes to the shadow topic only."
    ),
    "list": Command("policy.versions:list_", "The published versions, and which are in force."),
    "diff": Command(
        "policy.diff:diff",
        "Compare what two policies mean, and with --applications, what they decide.",
    ),
}

_MAPPING = {
    "test": Command("mapping.files:test", "Check mappings, and run the cases in NAME.cases.yaml beside each."),
    "publish": Command("mapping.versions:publish", "Check a mapping, run its cases, and store it as a new version."),
    "activate": Command(
        "mapping.versions:activate", "Put a published version in force. Running workers follow within a second."
    ),
    "rollback": Command("mapping.versions:rollback", "Return to the version that was active before."),
    "list": Command("mapping.versions:list_", "The published versions, and which are in force."),
}

_RATES = {
    "set": Command(
        "rates:set_",
        "Set one rate. Running workers follow within a second.",
        context_settings={"ignore_unknown_options": True},  # so that a rate may be negative
    ),
    "import": Command("rates:import_", "Set a rate to the latest value in a file from a central bank, or in your own."),
    "list": Command("rates:list_", "The rates in force, with their age and who set them."),
}

_DLQ = {
    "list": Command("recovery:list_", "The dead letters with their causes, oldest first. Their values are not shown."),
    "redrive": Command(
        "recovery:redrive", "Send dead letters to their topics again, each once, after their cause is mended."
    ),
}

_MODEL = {
    "import": Command(
        "lab.model:import_", "Put a LightGBM or XGBoost model, a PMML file or OptBinning's table into a policy."
    ),
}

COMMANDS: dict[str, Command | Group] = {
    "demo": Command(
        "local:demo",
        "Stream sample applications through the worker on embedded servers, show the decisions, and clean up.",
    ),
    "dev": Command(
        "local:dev",
        "Run the worker on a broker and Redis of its own, with sample rates, until Ctrl-C. Nothing is kept.",
    ),
    "init": Command("setup:init", "Create the topics and publish the shipped policies. Safe to repeat."),
    "doctor": Command(
        "setup:doctor", "Check servers, rights and topics, and name each unsafe setting. Exits with 1 if there is one."
    ),
    "run": Command("cluster:run", "Run the worker until SIGTERM. Serves /metrics, /healthz and /readyz."),
    "submit": Command(
        "cluster:submit", "Send the applications in a file to Kafka. Exits with 1 if a row could not be read."
    ),
    "tail": Command("cluster:tail", "Watch decisions. Exits with 1 if --timeout ends it short of --count."),
    "show": Command("desk:show", "One application: every revision's decision or refusal, its resolution, and why."),
    "desk": Command("desk:desk", "Run the review desk until SIGTERM: its pages, its API and /metrics."),
    "erase": Command("desk:erase", "Erase applications from the desk, by id or by age. No rebuild brings them back."),
    "decide": Command(
        "decide:decide", "Decide the applications in a file, without servers. Exits with 1 if any was invalid."
    ),
    "schedule": Command("schedule:schedule", "Print a repayment schedule, with the US APR and the EU APRC."),
    "replay": Command(
        "recovery:replay",
        "Recompute the audit records and compare. Writes nothing; exits with 1 on a difference that nothing explains.",
    ),
    "policy": Group("Check, test, publish and switch policies.", _POLICY),
    "mapping": Group("Test, publish and switch the mappings that read senders' own events.", _MAPPING),
    "rates": Group("Set, import and list base rates.", _RATES),
    "dlq": Group("List and redrive dead letters.", _DLQ),
    "fit": Command(
        "lab.fit:fit",
        "Fit a logit, a scorecard or boosted trees for the probability of default, and validate the result.",
        panel="Lab",
    ),
    "model": Group("Bring your own PD model.", _MODEL, panel="Lab"),
    "grades": Command(
        "lab.grades:grades", "Cut a score into grades whose loss rates rise, or into quantile bands.", panel="Lab"
    ),
    "backtest": Command(
        "lab.backtest:backtest", "Decide past loans under one policy or two, with the worker's engine.", panel="Lab"
    ),
    "monitor": Command(
        "lab.monitor:monitor",
        "Measure how far applicants have shifted (PSI), and whether the PDs still hold.",
        panel="Lab",
    ),
    "portfolio": Command(
        "lab.portfolio:portfolio",
        "Sum up a book of loans: expected loss and return, concentration and provisions.",
        panel="Lab",
    ),
}

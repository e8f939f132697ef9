"""The shipped policy with sources, and an application whose stated debts its report contradicts."""

from credit_worker.authoring.shipped import WITH_SOURCES

POLICY = WITH_SOURCES / "consumer_verified.yaml"
NATIONAL_ID = "009876543"
APPLICATION = {
    "application_id": "V-1",
    "product": "consumer_verified",
    "loan": {"amount": 20000, "currency": "USD", "term_months": 36},
    "applicants": [
        {
            "customer_id": "C-1",
            "identity": {"national_id": NATIONAL_ID},
            "incomes": [{"type": "salary", "amount": 60000, "per": "year"}],
            "age": 37,
            "residence": "rent",
            "credit_score": 780,
        }
    ],
    "household": {"debt_payments_monthly": 45, "housing_costs_monthly": 900},
}


def results(payment="1000.50", **report):
    account = {"open": True, "payment": payment, "balance": 30000, "late_now": False}
    fields = {"score": 740, "scored_on": "2026-06-30", "key_factors": [], "accounts": [account], "inquiries_6m": 1}
    fields["alerts"] = []
    found = {"status": "found", "time": "2026-06-30T09:30:00Z", "provider": "Example Bureau", "fields": fields}
    return {"history": {"status": "found", "fields": {"days": 30, "applications": []}}, "bureau": [found | report]}

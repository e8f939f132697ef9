"""An invented credit report in MISMO 3.4, of a given size and about as dense in elements as a real one."""

from itertools import count

_NAMESPACE = "http://www.mismo.org/residential/2009/schemas"
_BUREAUS = {"Equifax": 702, "Experian": 715, "TransUnion": 694}
SCORE = 702
"""The middle one."""


def _element(path: str, *children: str, **leaves: object) -> str:
    """`path` names elements that are nested, from the outside in."""
    content = "".join([*children, *(f"<{name}>{value}</{name}>" for name, value in leaves.items())])
    for name in reversed(path.split("/")):
        content = f"<{name}>{content}</{name}>"
    return content


def _account(number: int) -> str:
    creditor = _element(
        "CREDIT_LIABILITY_CREDITOR",
        _element(
            "ADDRESS", AddressLineText=f"{number} Mill Road", CityName="Anytown", PostalCode=10001, StateCode="NY"
        ),
        _element("NAME", FullName=f"Lender {number}"),
    )
    detail = _element(
        "CREDIT_LIABILITY_DETAIL",
        CreditLiabilityAccountIdentifier=f"{number:010}",
        CreditLiabilityAccountOpenedDate="2021-03-01",
        CreditLiabilityAccountStatusType="Closed" if number % 3 else "Open",
        CreditLiabilityAccountType="Installment",
        CreditLiabilityMonthlyPaymentAmount=f"{20 + number}.50",
        CreditLiabilityPastDueAmount="0.00",
        CreditLiabilityUnpaidBalanceAmount=f"{900 + 35 * number}.00",
        CreditLoanType="Automobile",
    )
    rating = _element("CREDIT_LIABILITY_CURRENT_RATING", CreditLiabilityCurrentRatingType="AsAgreed")
    late = _element(
        "CREDIT_LIABILITY_LATE_COUNT", **{f"CreditLiability{days}DaysLateCount": 0 for days in (30, 60, 90)}
    )
    reported_by = (_element("CREDIT_REPOSITORY", CreditRepositorySourceType=bureau) for bureau in _BUREAUS)
    return _element("CREDIT_LIABILITY", creditor, rating, detail, late, _element("CREDIT_REPOSITORIES", *reported_by))


def _report(accounts: int) -> str:
    files = (
        _element(
            "CREDIT_FILE/CREDIT_FILE_DETAIL",
            CreditFileResultStatusType="FileReturned",
            CreditRepositorySourceType=bureau,
        )
        for bureau in _BUREAUS
    )
    scores = (
        _element(
            "CREDIT_SCORE",
            _element("CREDIT_SCORE_DETAIL", CreditScoreDate="2026-01-15", CreditScoreValue=f"{score:04}"),
            _element("CREDIT_SCORE_FACTORS/CREDIT_SCORE_FACTOR", CreditScoreFactorText="Many accounts with balances"),
        )
        for score in _BUREAUS.values()
    )
    inquiries = (
        _element("CREDIT_INQUIRY/CREDIT_INQUIRY_DETAIL", CreditInquiryDate=f"2025-{month:02}-10")
        for month in range(1, 13)
    )
    credit = _element(
        "CREDIT/CREDIT_RESPONSE",
        _element("CREDIT_FILES", *files),
        _element("CREDIT_INQUIRIES", *inquiries),
        _element("CREDIT_LIABILITIES", *map(_account, range(accounts))),
        _element("CREDIT_RESPONSE_DETAIL", CreditReportFirstIssuedDate="2026-01-15"),
        _element("CREDIT_SCORES", *scores),
    )
    status = _element("STATUSES/STATUS", StatusCode="Completed")
    deal = _element("DEAL_SETS/DEAL_SET/DEALS/DEAL/SERVICES/SERVICE", credit, status)
    return f'<MESSAGE xmlns="{_NAMESPACE}">{deal}</MESSAGE>'


def report_of(size: int) -> str:
    """With as many accounts as bring it to that many bytes."""
    return next(report for report in map(_report, count(1)) if len(report) >= size)

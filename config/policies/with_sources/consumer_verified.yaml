# Unsecured personal loans, decided on the lender's own history and on a credit report for each applicant.
# It needs `credit-worker fetch` with a connector named `bureau`, so `init` does not publish it.
# The cut-offs, the limits and the prices are illustrative: set your own.
format: 1
product: consumer_verified
currency: USD

loan:
  min_amount: 100
  max_amount: 100000
  max_term_months: 84
  min_counter_share: 0.5

sources:
  history: {days: 30}  # first, since it costs nothing
  bureau:
    for_each: applicant
    fields:
      score: number
      scored_on: date
      key_factors: {list_of: text}
      accounts: {list_of: {record: {open: boolean, payment: money, balance: money, late_now: boolean}}}
      inquiries_6m: number
      alerts: {list_of: text}

verified:
  applicants.credit_score: applicant.sources.bureau.score
  applicants.bureau.scored_on: applicant.sources.bureau.scored_on
  applicants.bureau.key_factors: applicant.sources.bureau.key_factors
  # A report may lack a debt that the applicant admits, so the greater figure counts. The sum is over the accounts that
  # are open or show a balance, and is unknown if one of them states no payment. A shared account is counted twice.
  household.debt_payments_monthly: >
    max(household.debt_payments_monthly,
      sum(flatten(applicants.sources.bureau.accounts)[open or get or else(balance, 0) > 0].payment))

pricing:
  base_rate: {name: SOFR, max_age_days: 7, floor: 0}
  margin_by:
    feature: score_for_price
    bands: [{under: 660, value: 0.12}, {from: 660, under: 720, value: 0.08}, {from: 720, value: 0.05}]
  rounding: up
  apr: us

affordability:
  debt_service: {tds_under: 0.40, property_tax: owners}
  housing_costs: tenants

formulas:
  applications_in_a_day: count(sources.history.applications[received_at > now() - @"P1D"])
  lately_approved: count(sources.history.applications[outcome = "approve"])
  undecided: count(sources.history.applications[outcome in ("pending", "refer")])
  accounts_late_now: count(flatten(applicants.sources.bureau.accounts)[late_now])
  # Without a report the loan is referred. It gets the highest margin, so that an underwriter has terms to approve.
  score_for_price: >
    if (every report in applicants.sources.bureau satisfies report.status = "found") then lowest_credit_score else 300
  report_alerts: count(flatten(applicants.sources.bureau.alerts))
  most_inquiries: max(applicants.sources.bureau.inquiries_6m)
  left_per_member: (monthly_income - stated_outgoings - monthly_payment) / known_members

rules:
  - {feature: youngest_age, from: 18, otherwise: reject, reason: under_age}
  - {feature: applications_in_a_day, under: 4, otherwise: reject, reason: many_applications}
  - {feature: lately_approved, up_to: 0, otherwise: refer, reason: lately_approved}
  - {feature: undecided, up_to: 0, otherwise: refer, reason: another_application_open}
  - {feature: lowest_credit_score, over: 579, otherwise: reject, reason: poor_bureau_score}
  - {feature: report_alerts, up_to: 0, otherwise: refer, reason: report_alert}
  - {feature: accounts_late_now, up_to: 0, otherwise: refer, reason: arrears}
  - {feature: worst_credit_history, is_not: in_arrears, if_missing: approve, otherwise: refer, reason: arrears}
  - {feature: most_inquiries, up_to: 6, otherwise: refer, reason: many_inquiries}
  - {feature: refinanced_share, up_to: 0.2, otherwise: refer, reason: refinancing_not_covered}
  - feature: left_per_member
    from: 300
    when: [{feature: tds, under: 0.40}]  # above that, TDS is the reason
    otherwise: refer
    reason: little_income_left

offer:
  conditions:
    - text: Your income is verified.
    - text: The debts that this loan replaces are paid off when it is drawn.
      when: [{feature: refinanced_share, over: 0}]

reasons:
  many_applications: {message: You have applied to us many times within a day.}
  lately_approved: {message: We have approved another loan for you in the last 30 days.}
  another_application_open: {message: We are still considering another application of yours.}
  report_alert: {message: Your credit report carries an alert that we must check.}
  many_inquiries:
    message: Your credit report shows many recent applications for credit.
    form_c1: Number of recent inquiries on credit bureau report

adverse_factors_only: true
languages:
  es:  # model-translated; the other texts are the shipped ones
    reasons:
      many_applications: Nos ha presentado muchas solicitudes en un solo día.
      lately_approved: Le hemos aprobado otro préstamo en los últimos 30 días.
      another_application_open: Todavía estamos estudiando otra solicitud suya.
      report_alert: Su informe de crédito contiene una alerta que debemos comprobar.
      many_inquiries: Su informe de crédito muestra muchas solicitudes de crédito recientes.

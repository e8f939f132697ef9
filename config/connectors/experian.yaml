# Experian's US consumer Credit Profile, in JSON.
# This connector has met no live provider. It is tested on one sandbox response and invented ones; its request,
# its login and its status codes are untested. Check them against Experian's guide, and try it in the sandbox.
#
# It reads from each applicant's identity: first_name, last_name, national_id, and
# address: {street, city, state, postal_code}.
provider: Experian
categories: [credit score, credit accounts, payment history, credit inquiries]
login:
  oauth2:
    token_url: https://experian.example/oauth2/v1/token
    client_id: your-client-id
    client_secret_file: secrets/experian-client-secret
    username: your-account
    password_file: secrets/experian-password
    client_auth: body
    send_as: json
    headers: {Grant_type: password}
max_concurrent: 50
# cost: {amount: 2.50, currency: USD}
# reuse: {days: 30}

request:
  url: https://experian.example/consumerservices/credit-profile/v2/credit-report
  headers: '{Accept: "application/json", clientReferenceId: "your-reference"}'
  json: >-
    {
      consumerPii: {primaryApplicant: {
        name: {firstName: person.first_name, lastName: person.last_name},
        ssn: {ssn: person.national_id},
        currentAddress: {
          line1: optional(person.address.street), city: optional(person.address.city),
          state: optional(person.address.state), zipCode: optional(person.address.postal_code)
        }
      }},
      requestor: {subscriberCode: "your-subscriber-code"},
      addOns: {riskModels: {modelIndicator: ["V4"]}, summaries: {summaryType: ["Profile Summary"]}}
    }

formulas:
  person: applicant.identity
  profile: response.creditProfile[1]

  # Dates are MMDDYYYY. Day 00 is unknown, and is taken as the month's last, so that no recent inquiry is missed.
  month_of: function(text) date(number(substring(text, 5)), number(substring(text, 1, 2)), 1)
  day_of: >-
    function(text) if not(matches(text, "^[0-9]{8}$")) then null
    else if substring(text, 3, 2) = "00" then month_of(text) + duration("P1M") - duration("P1D")
    else date(month_of(text).year, month_of(text).month, number(substring(text, 3, 2)))
  issued_on: day_of(profile.headerRecord[1].y2kReportedDate)

  # A report leaves out a list that is empty. That counts as empty only if the report's summary agrees.
  or_empty: >-
    function(items, count_name)
    if items != null then items
    else if some line in flatten(profile.summaries.attributes) satisfies line.id = count_name and number(line.value) = 0
    then [] else null

  # A value outside 300 to 850, such as 9002, is a code for why there is no score.
  model: profile.riskModel[number(score) != null and number(score) in [300..850]][1]
  # The report has only the factors' codes. Put your score model's texts here, such as {"11": "Balances are high"}.
  factor_texts: '{}'
  factor_text: >-
    function(code) if get value(factor_texts, code) != null then get value(factor_texts, code)
    else "Experian score factor " + code

  # Without a stated payment, it is 0 only where the report says that nothing is owed.
  payment_of: >-
    function(line) if line.monthlyPaymentAmount != null then number(line.monthlyPaymentAmount)
    else if number(line.balanceAmount) = 0 then 0 else null
  # The counts of late payments are not read: they can be 0 on an account that is late today.
  # The history starts with the latest month: C, N and 0 are current, B is a change such as closing, - is no data.
  is_late: >-
    function(past_due, state, latest_month)
    if past_due != null and number(past_due) > 0 then true
    else if state != null and state in ([22..29], [71..84], [93..97]) then true
    else if latest_month != null and matches(latest_month, "[1-9G-L]") then true
    else if state = 11 or latest_month in ("C", "N", "0", "B") then false else null

status: >-
  if count(response.errors) > 0 or profile.headerRecord = null then "failed"
  else if some each in profile.statement satisfies matches(each.statementText, "frozen|freeze|locked", "i") then "frozen"
  else if some each in profile.informationalMessage satisfies matches(each.messageText, "frozen|freeze|locked", "i")
  then "frozen"
  else if some each in profile.informationalMessage satisfies starts with(each.messageText, "NO RECORD") then "not_found"
  else if profile.tradeline = null and profile.summaries = null then "failed"
  else "found"

fields:
  score: number(model.score)        # that of the first model in the report that has one
  scored_on: if model = null then null else issued_on
  key_factors: for factor in model.scoreFactors return factor_text(factor.code)
  accounts: >-                      # a closed account keeps its payment, so add up `accounts[open].payment`
    for line in or_empty(profile.tradeline, "totalTradeItems") return {
      open: if line.openOrClosed in ("O", "C") then line.openOrClosed = "O" else null,
      payment: payment_of(line),
      balance: number(line.balanceAmount),
      late_now: is_late(line.amountPastDue, number(line.status), substring(line.paymentHistory, 1, 1))
    }
  inquiries_6m: count(or_empty(profile.inquiry, "totalInquiries")[day_of(item.date) >= issued_on - duration("P6M")])

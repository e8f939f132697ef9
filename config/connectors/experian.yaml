# Experian's US consumer Credit Profile, in JSON.
# This connector has met no live provider. It is tested on one sandbox response and invented ones; its request,
# its login and its status codes are untested. Check them against Experian's guide, and try it in the sandbox.
#
# It reads from each applicant's identity: first_name, last_name, national_id, and
# address: {street, city, state, postal_code}.
provider: Experian
categories: [credit score, credit accounts, payment history, credit inquiries, public records]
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

  summary: flatten(profile.summaries.attributes)[item.id != null]
  total: function(name) number(summary[item.id = name][1].value)
  # A list that is shorter than the summary says is unknown. So is an absent one, unless the summary counts 0.
  complete: >-
    function(items, expected)
    if items = null then (if expected = 0 then [] else null)
    else if expected != null and count(items) < expected then null else items

  # A value outside 300 to 850, such as 9002, is a code for why there is no score.
  model: profile.riskModel[number(score) != null and number(score) in [300..850]][1]
  # The report has only the factors' codes. Put your score model's texts here, such as {"11": "Balances are high"}.
  factor_texts: '{}'
  factor_text: >-
    function(code) if get value(factor_texts, code) != null then get value(factor_texts, code)
    else "Experian score factor " + code

  amount: function(text) if number(text) >= 0 then number(text) else null
  # Only a payment above 0 counts as stated. Any other is 0 where nothing is owed, and is otherwise unknown.
  payment_of: >-
    function(payment, balance, past_due)
    if get or else(number(payment), 0) < 0 then null
    else if get or else(number(payment), 0) > 0
    then (if get or else(number(balance), 0) < 0 then null else number(payment))
    else if past_due != null and number(past_due) != 0 then null
    else if number(balance) <= 0 then 0 else null
  # A paid or transferred account often states no balance, and says so by its status.
  is_settled: >-
    function(line) get or else(line.openOrClosed = "C"
      and (if line.balanceAmount = null then number(line.status) in (5, 12, 51, 52)
        else number(line.balanceAmount) <= 0), false)
  # The counts of late payments are not read: they can be 0 on an account that is late today.
  # The history starts with the latest month: C, N and 0 are current, B is a change such as closing, - is no data.
  is_late: >-
    function(past_due, settled, state, latest_month)
    if past_due != null and number(past_due) > 0 then true
    else if settled then false
    else if state != null and state in ([22..29], [71..84], [93..97]) then true
    else if latest_month != null and matches(latest_month, "[1-9G-L]") then true
    else if state = 11 or latest_month in ("C", "N", "0", "B") then false else null

  messages: get or else(profile.informationalMessage, []).messageText
  statements: get or else(profile.statement, []).statementText
  notes: flatten([statements, messages[item != null]])
  # What is left of a text without the phrases that plainly are an all-clear. Add your provider's own here.
  unclear: >-
    function(text) replace(text,
      "(^|[:.;] *)no (fraud( victim)? alerts?|active duty alerts?|security (alert|freeze))( on file| found)? *([.;]|$)"
      + "|((high risk )?fraud alert|ofac( name screen)?( alert)?|mla)[ :-]+"
      + "(clear( for all searches performed)?|none|no (record|match|hit)( found)?) *([.;]|$)"
      + "|no (record|match|hit)( found)? (in|on) (the )?(mla|ofac)( list| database)?"
      + "|(ssn )?not (reported (as )?)?deceased|(mla: )?(borrower is )?not on active duty"
      + "|(security )?freeze (is |was |has been )?(temporarily )?(lifted|removed|thawed)( by consumer)?"
      + "|(file )?un(locked|frozen)|disputed item blocked( at consumer request)?",
      " ", "i")
  is_all_clear: function(text) matches(unclear(text), "^([^a-z0-9]|equifax|experian|transunion)+$", "i")
  says_frozen: >-
    function(text)
    matches(replace(unclear(text), "locked out of my", " ", "i"), "frozen|freeze|(^|[^a-z])b?locked", "i")
  says_no_record: function(text) matches(unclear(text), "^[^a-z]*no (hit|records? found|record[^a-z]*$)", "i")
  kind_of: >-
    function(text, otherwise)
    if matches(text, "deceased|death", "i") then "deceased"
    else if matches(text, "fraud|victim|theft|stolen|security alert", "i") then "fraud"
    else if matches(text, "active ?duty", "i") then "active_duty"
    else if matches(text, "(^|[^a-z])(ofac|sdn)([^a-z]|$)|sanction", "i") then "sanctions"
    else if matches(text, "mismatch|not match|discrepancy|ssn.*(invalid|(not|never) (been )?issued)", "i")
    then "identity_mismatch" else otherwise
  # A remark counts only if it has one of those words. A statement or an alert counts unless it is an all-clear.
  remark_kind: function(text) kind_of(unclear(text), "none")
  alert_kind: function(text, otherwise) if is_all_clear(text) then "none" else kind_of(unclear(text), otherwise)

  # A bankruptcy counts at any age. Another public record counts for two years, or if it is undated or not listed.
  records: get or else(profile.publicRecord, [])
  record_kind: >-
    function(record) if get or else(number(record.status) in [13..29], false) then "bankruptcy"
    else if get or else(day_of(record.filingDate) >= issued_on - duration("P2Y"), true) then "public_record" else "none"
  account_kind: >-
    function(line) if get or else(line.ecoa, "") = "X" then "deceased"
    else if get or else(number(line.status), 0) in (67, 69) then "bankruptcy" else "none"
  alert_kinds: >-
    flatten([
      for text in statements return alert_kind(text, "other"),
      for text in messages[item != null] return remark_kind(text),
      for check in get or else(profile.ofac, []) return alert_kind(check.messageText, "sanctions"),
      for check in get or else(profile.fraudShield, [])
      return if matches(get or else(check.dateOfDeath, ""), "[1-9]") then "deceased" else "none",
      for line in get or else(profile.tradeline, []) return account_kind(line),
      for record in records return record_kind(record),
      if get or else(total("publicRecordsCount"), 0) > count(records) then "public_record" else "none"
    ])

status: >-
  if count(response.errors) > 0 or profile.headerRecord = null then "failed"
  else if some note in notes satisfies says_frozen(note) then "frozen"
  else if some text in messages satisfies says_no_record(text) then "not_found"
  else if some text in messages satisfies matches(unclear(text), "system error|^[^a-z]*no record", "i") then "failed"
  else if profile.tradeline = null and profile.summaries = null then "failed"
  else "found"

fields:
  score: number(model.score)        # that of the first model in the report that has one
  scored_on: if model = null then null else issued_on
  key_factors: for factor in model.scoreFactors return factor_text(factor.code)
  accounts: >-                      # a closed account keeps its payment, so add up only those that are open or have a balance
    for line in complete(profile.tradeline, total("totalTradeItems")) return {
      open: if line.openOrClosed in ("O", "C") then line.openOrClosed = "O" else null,
      payment: payment_of(line.monthlyPaymentAmount, line.balanceAmount, line.amountPastDue),
      balance: amount(line.balanceAmount),
      late_now: is_late(line.amountPastDue, is_settled(line), number(line.status), substring(line.paymentHistory, 1, 1))
    }
  inquiries_6m: >-
    count(complete(profile.inquiry, total("totalInquiries"))[day_of(item.date) >= issued_on - duration("P6M")])
  alerts: >-                        # only their kinds, since an alert's text may hold a phone number
    distinct values(alert_kinds)[item != "none"]

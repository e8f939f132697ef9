# One account's booked transactions of the last 90 days, from the Berlin Group's NextGenPSD2 API.
# This connector has met no live provider. It is tested on the specification's example and invented responses.
#
# Your own system gets the customer's consent. It then sends, in the applicant's identity,
# bank: {account_id, consent_id, request_id}, where request_id is a UUID.
provider: The applicant's bank
categories: [bank transactions]
login:
  certificate: {cert_file: secrets/psd2.crt, key_file: secrets/psd2.key}
safe_to_repeat: true

request:
  url: https://bank.example/v1/accounts
  path: '[applicant.identity.bank.account_id, "transactions"]'
  query: '{bookingStatus: "booked", dateFrom: today() - duration("P90D")}'
  headers:
    Consent-ID: applicant.identity.bank.consent_id
    X-Request-ID: applicant.identity.bank.request_id
    Accept: '"application/json"'

formulas:
  booked: response.transactions.booked
  currencies: distinct values(booked.transactionAmount.currency)
  # The sign alone tells money in from money out.
  amounts: if count(currencies) > 1 then null else for each in booked return number(each.transactionAmount.amount)
  days: for each in booked return date(each.bookingDate)

# One page is read. If there are more, its totals would be too low, so the source fails.
status: >-
  if http_status = 404 then "not_found"
  else if booked = null or response.transactions._links.next != null then "failed"
  else "found"

fields:
  currency: if count(currencies) = 1 then currencies[1] else null
  money_in: sum(amounts[item > 0])
  money_out: abs(sum(amounts[item < 0]))
  transactions: count(booked)
  first_booked_on: min(days)
  last_booked_on: max(days)

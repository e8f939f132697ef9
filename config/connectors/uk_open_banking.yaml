# One account's booked transactions of the last 90 days, from the UK's Open Banking API.
# This connector has met no live provider. It is tested on the specification's example and invented responses.
#
# Your own system gets the customer's consent. It then sends, in the applicant's identity,
# bank: {account_id, access_token}. The token waits in Kafka with the rest of the identity, so keep its life short.
provider: The applicant's bank
categories: [bank transactions]
login:
  certificate: {cert_file: secrets/open-banking.crt, key_file: secrets/open-banking.key}
safe_to_repeat: true

request:
  url: https://bank.example/open-banking/v4.0/aisp/accounts
  path: '[applicant.identity.bank.account_id, "transactions"]'
  query: '{fromBookingDateTime: string(today() - duration("P90D")) + "T00:00:00"}'
  headers: '{Authorization: "Bearer " + applicant.identity.bank.access_token, Accept: "application/json"}'

formulas:
  # A status that is not listed here makes the totals unknown.
  is_booked: >-
    function(state) if state in ("BOOK", "Booked") then true
    else if state in ("PDNG", "Pending", "RJCT", "Rejected", "FUTR", "INFO") then false else null
  booked: response.Data.Transaction[is_booked(Status)]
  currencies: distinct values(booked.Amount.Currency)
  amounts: >-
    if count(currencies) > 1 then null else for each in booked return
    number(each.Amount.Amount) * get value({Credit: 1, Debit: -1}, each.CreditDebitIndicator)
  days: for each in booked return date(substring(each.BookingDateTime, 1, 10))

# One page is read. If there are more, its totals would be too low, so the source fails.
status: >-
  if http_status = 404 then "not_found"
  else if response.Data.Transaction = null or response.Links.Next != null or response.Meta.TotalPages > 1 then "failed"
  else "found"

fields:
  currency: if count(currencies) = 1 then currencies[1] else null
  money_in: sum(amounts[item > 0])
  money_out: abs(sum(amounts[item < 0]))
  transactions: count(booked)
  first_booked_on: min(days)
  last_booked_on: max(days)

# Every response here is invented, and none came from a live provider.
application:
  applicants:
    - identity: {bank: {account_id: a/1, access_token: test-token}}

response: |
  {"Data": {"Transaction": [
    {"Status": "BOOK", "CreditDebitIndicator": "Credit", "BookingDateTime": "2026-02-27T08:00:00+00:00",
     "Amount": {"Amount": "2100.10", "Currency": "GBP"}},
    {"Status": "Booked", "CreditDebitIndicator": "Debit", "BookingDateTime": "2026-03-02T08:00:00+00:00",
     "Amount": {"Amount": "850.25", "Currency": "GBP"}},
    {"Status": "PDNG", "CreditDebitIndicator": "Debit", "Amount": {"Amount": "40.00", "Currency": "GBP"}}
  ]}, "Links": {}, "Meta": {"TotalPages": 1}}

cases:
  - name: booked transactions are added up by their indicator
    expect:
      request: {method: GET, headers: {Authorization: Bearer test-token}, contains: ["/a%2F1/transactions?from"]}
      fields:
        currency: GBP
        money_in: 2100.10
        money_out: 850.25
        transactions: 2
        first_booked_on: 2026-02-27
        last_booked_on: 2026-03-02
  - name: an unknown indicator makes the totals unknown
    replace: {'"Debit"': '"Other"'}
    expect: {fields: {money_in: null, money_out: null}}
  - name: so does an unknown status
    replace: {PDNG: Other}
    expect: {fields: {money_in: null, money_out: null, transactions: null}}
  - name: two currencies are not added up
    replace: {'"850.25", "Currency": "GBP"': '"850.25", "Currency": "EUR"'}
    expect: {fields: {currency: null, money_in: null, money_out: null}}
  - name: an account without transactions
    response: '{"Data": {"Transaction": []}}'
    expect: {fields: {money_in: 0, money_out: 0, transactions: 0, first_booked_on: null}}
  - name: the first of several pages
    replace: {'"Links": {}': '"Links": {"Next": "page-2"}'}
    expect: {status: failed}
  - name: an error with HTTP 200
    response: '{"Errors": [{"ErrorCode": "U001"}]}'
    expect: {status: failed}
  - name: no such account
    http_status: 404
    response: ""
    expect: {status: not_found}

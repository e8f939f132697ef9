# Every response here is invented, and none came from a live provider.
application:
  applicants:
    - identity: {bank: {account_id: a1, consent_id: c1, request_id: 00000000-0000-4000-8000-000000000000}}

response: |
  {"transactions": {
    "booked": [
      {"bookingDate": "2026-02-27", "transactionAmount": {"amount": "2100.10", "currency": "EUR"}},
      {"bookingDate": "2026-03-02", "transactionAmount": {"amount": "-850.25", "currency": "EUR"}}
    ],
    "pending": [{"transactionAmount": {"amount": "-40.00", "currency": "EUR"}}],
    "_links": {}
  }}

cases:
  - name: booked transactions are added up by their sign
    expect:
      request: {method: GET, headers: {Consent-ID: c1}, contains: ["/a1/transactions?bookingStatus=booked&dateFrom="]}
      fields:
        currency: EUR
        money_in: 2100.10
        money_out: 850.25
        transactions: 2
        first_booked_on: 2026-02-27
        last_booked_on: 2026-03-02
  - name: an amount that cannot be read makes the totals unknown
    replace: {"-850.25": N/A}
    expect: {fields: {money_in: null, money_out: null}}
  - name: two currencies are not added up
    replace: {'"-850.25", "currency": "EUR"': '"-850.25", "currency": "CHF"'}
    expect: {fields: {currency: null, money_in: null, money_out: null}}
  - name: the first of several pages
    replace: {'"_links": {}': '"_links": {"next": {"href": "page-2"}}'}
    expect: {status: failed}
  - name: an error with HTTP 200
    response: '{"tppMessages": [{"category": "ERROR", "code": "CONSENT_EXPIRED"}]}'
    expect: {status: failed}
  - name: no such account
    http_status: 404
    response: ""
    expect: {status: not_found}

# Every response here is invented, and none came from a live provider.
application:
  applicants:
    - identity: {first_name: Test, last_name: 'Case "Jr"', national_id: "000000000", address: {state: IN}}

response: |
  {"creditProfile": [{
    "headerRecord": [{"y2kReportedDate": "03152026"}],
    "informationalMessage": [{"messageText": "MLA NO RECORD FOUND"}],
    "riskModel": [{"score": "0702", "scoreFactors": [{"code": "10"}, {"code": "08"}]}],
    "inquiry": [{"date": "09152025"}, {"date": "09142025"}],
    "summaries": [{"attributes": [{"id": "totalTradeItems", "value": "002"}]}],
    "tradeline": [
      {"openOrClosed": "O", "monthlyPaymentAmount": "00000240", "balanceAmount": "00006100",
       "status": "11", "paymentHistory": "CCCC", "delinquencies30Days": "00"},
      {"openOrClosed": "C", "monthlyPaymentAmount": "00000095", "status": "12", "paymentHistory": "BCC1"}
    ]
  }]}

cases:
  - name: a report, in which a closed account keeps its payment
    expect:
      request: {method: POST, contains: ['"lastName":"Case \"Jr\""', '"currentAddress":{"state":"IN"}']}
      fields:
        score: 702
        scored_on: 2026-03-15
        key_factors: [Experian score factor 10, Experian score factor 08]
        accounts:
          - {open: true, payment: 240, balance: 6100, late_now: false}
          - {open: false, payment: 95, balance: null, late_now: false}
        inquiries_6m: 1
        alerts: []
  - name: nobody is called without a national id
    set: {applicants.0.identity.national_id: null}
    expect: {status: failed, cause: missing_input}

  - name: an exclusion code is no score
    replace: {'"0702"': '"9003"'}
    expect: {fields: {score: null, scored_on: null, key_factors: null}}
  - name: an inquiry on day 00 counts if any day of its month would
    replace: {"09142025": "09002025"}
    expect: {fields: {inquiries_6m: 2}}
  - name: and not if none would
    replace: {"09142025": "08002025"}
    expect: {fields: {inquiries_6m: 1}}

  - name: a balance with no stated payment has an unknown payment
    replace: {'"monthlyPaymentAmount": "00000240", ': ""}
    expect: {fields: {accounts.0.payment: null, accounts.0.balance: 6100}}
  - name: so has one with a payment of 0
    replace: {"00000240": "00000000"}
    expect: {fields: {accounts.0.payment: null}}
  - name: or a negative payment
    replace: {"00000240": "-0000240"}
    expect: {fields: {accounts.0.payment: null}}
  - name: a negative balance is unknown, with its payment
    replace: {"00006100": "-0006100"}
    expect: {fields: {accounts.0.payment: null, accounts.0.balance: null}}
  - name: an account that owes nothing pays nothing
    replace: {"00000240": "00000000", "00006100": "00000000"}
    expect: {fields: {accounts.0.payment: 0}}
  - name: an amount past due is late, though the counter is zero
    replace: {'"status": "11"': '"status": "11", "amountPastDue": "00000240"'}
    expect: {fields: {accounts.0.late_now: true}}
  - name: an amount past due that cannot be read is not taken for none
    replace: {'"status": "11"': '"status": "11", "amountPastDue": "UNKNOWN"'}
    expect: {fields: {accounts.0.late_now: null}}
  - name: a late status is late
    replace: {'"status": "11"': '"status": "71"'}
    expect: {fields: {accounts.0.late_now: true}}
  - name: so is a late latest month
    replace: {CCCC: 1CCC}
    expect: {fields: {accounts.0.late_now: true}}
  - name: an account of an unknown state is kept, and is neither open nor closed
    replace: {'"O"': '"?"'}
    expect: {fields: {accounts.0.open: null, accounts.0.payment: 240}}
  - name: accounts that the summary counts and the report lacks are unknown
    replace: {tradeline: other}
    expect: {fields: {accounts: null}}
  - name: so is an empty list of them
    replace: {'"tradeline"': '"tradeline": [], "other"'}
    expect: {fields: {accounts: null}}
  - name: and a list that is too short
    replace: {'"002"': '"003"'}
    expect: {fields: {accounts: null}}
  - name: there are no accounts if the summary says so
    replace: {tradeline: other, '"002"': '"000"'}
    expect: {fields: {accounts: []}}
  - name: a card in credit pays nothing
    replace: {"00000240": "00000000", "00006100": "-0000025"}
    expect: {fields: {accounts.0.payment: 0}}
  - name: unless its payment is negative
    replace: {"00000240": "-0000240", "00006100": "-0000025"}
    expect: {fields: {accounts.0.payment: null}}
  - name: a paid account needs no history
    replace: {', "paymentHistory": "BCC1"': ""}
    expect: {fields: {accounts.1.late_now: false}}
  - name: nor a latest month
    replace: {BCC1: -CCC}
    expect: {fields: {accounts.1.late_now: false}}
  - name: a closed account that owes nothing is not late
    replace: {'"12"': '"64", "balanceAmount": "00000000"', BCC1: LLL}
    expect: {fields: {accounts.1.late_now: false}}
  - name: one that was charged off and states no balance is
    replace: {'"12"': '"97"', BCC1: LLL}
    expect: {fields: {accounts.1.late_now: true}}

  - name: a victim's own words
    replace:
      '"inquiry"': '"statement": [{"statementText": "I AM A VICTIM OF FRAUD. CALL ME FIRST"}], "inquiry"'
    expect: {fields: {alerts: [fraud]}}
  - name: a warning that starts with no
    replace:
      '"inquiry"': '"statement": [{"statementText": "NO CREDIT WITHOUT A CALL. MY IDENTITY WAS STOLEN"}], "inquiry"'
    expect: {fields: {alerts: [fraud]}}
  - name: any other statement counts
    replace:
      '"inquiry"': '"statement": [{"statementText": "I WAS LOCKED OUT OF MY ACCOUNT AND PAID LATE"}], "inquiry"'
    expect: {fields: {alerts: [other]}}
  - name: an all-clear hides no alert beside it
    replace: {MLA NO RECORD FOUND: "FRAUD ALERT ON FILE. OFAC: CLEAR"}
    expect: {fields: {alerts: [fraud]}}
  - name: a blocked item is no freeze
    replace:
      '"inquiry"': '"statement": [{"statementText": "DISPUTED ITEM BLOCKED AT CONSUMER REQUEST"}], "inquiry"'
    expect: {fields: {alerts: []}}
  - name: a blocked file is
    replace:
      '"inquiry"': '"statement": [{"statementText": "FILE BLOCKED"}], "inquiry"'
    expect: {status: frozen}
  - name: a death that is denied
    replace: {MLA NO RECORD FOUND: "SSN NOT REPORTED AS DECEASED"}
    expect: {fields: {alerts: []}}
  - name: no record in the military database
    replace: {MLA NO RECORD FOUND: "NO RECORD FOUND IN MLA DATABASE"}
    expect: {fields: {alerts: []}}
  - name: no hit on the sanctions list
    replace: {MLA NO RECORD FOUND: "NO HIT ON OFAC LIST"}
    expect: {fields: {alerts: []}}
  - name: a clear sanctions check
    replace:
      '"inquiry"': '"ofac": {"messageText": "OFAC NO RECORD FOUND"}, "inquiry"'
    expect: {fields: {alerts: []}}
  - name: any other result of that check
    replace:
      '"inquiry"': '"ofac": {"messageText": "NAME MATCHES LIST"}, "inquiry"'
    expect: {fields: {alerts: [sanctions]}}
  - name: another person's number
    replace: {MLA NO RECORD FOUND: "INPUT SSN DOES NOT MATCH FILE"}
    expect: {fields: {alerts: [identity_mismatch]}}
  - name: an account's holder is dead
    replace: {'"status": "11"': '"status": "11", "ecoa": "X"'}
    expect: {fields: {alerts: [deceased]}}
  - name: a date of death
    replace:
      '"inquiry"': '"fraudShield": [{"dateOfDeath": "01012025"}], "inquiry"'
    expect: {fields: {alerts: [deceased]}}
  - name: an account in a bankruptcy
    replace: {'"12"': '"67"'}
    expect: {fields: {alerts: [bankruptcy]}}
  - name: a bankruptcy of any age
    replace:
      '"inquiry"': '"publicRecord": [{"status": "13", "filingDate": "07012019"}], "inquiry"'
    expect: {fields: {alerts: [bankruptcy]}}
  - name: another public record of the last two years
    replace:
      '"inquiry"': '"publicRecord": [{"status": "32", "filingDate": "03152024"}], "inquiry"'
    expect: {fields: {alerts: [public_record]}}
  - name: an older one
    replace:
      '"inquiry"': '"publicRecord": [{"status": "32", "filingDate": "03142024"}], "inquiry"'
    expect: {fields: {alerts: []}}
  - name: one that only the summary counts
    replace: {totalTradeItems: publicRecordsCount}
    expect: {fields: {alerts: [public_record]}}

  - name: a frozen file
    replace: {'"inquiry"': '"statement": [{"statementText": "FILE FROZEN AT THE CONSUMER''S REQUEST"}], "inquiry"'}
    expect: {status: frozen}
  - name: a freeze that was lifted
    replace: {'"inquiry"': '"statement": [{"statementText": "SECURITY FREEZE LIFTED"}], "inquiry"'}
    expect: {fields: {alerts: []}}
  - name: one that is yet to be lifted
    replace: {'"inquiry"': '"statement": [{"statementText": "FILE FROZEN UNTIL LIFTED"}], "inquiry"'}
    expect: {status: frozen}
  - name: a fraud alert and a death
    replace:
      '"inquiry"': '"statement": [{"statementText": "Fraud victim: call first"}, {"statementText": "DECEASED"}], "inquiry"'
    expect: {fields: {alerts: [fraud, deceased]}}
  - name: a statement without a text may be an alert
    replace: {'"inquiry"': '"statement": [{"type": "26"}], "inquiry"'}
    expect: {fields: {alerts: null}}
  - name: no record, in mixed case
    replace: {MLA NO RECORD FOUND: No record found}
    expect: {status: not_found}
  - name: a record that could not be read
    replace: {MLA NO RECORD FOUND: NO RECORD COULD BE READ}
    expect: {status: failed, cause: provider_error}
  - name: no record
    replace: {MLA NO RECORD: NO RECORD}
    expect: {status: not_found}
  - name: an error with HTTP 200
    response: '{"errors": [{"errorCode": "76", "message": "Not allowed"}]}'
    expect: {status: failed, cause: provider_error}
  - name: a header and nothing else
    response: '{"creditProfile": [{"headerRecord": [{"y2kReportedDate": "03152026"}]}]}'
    expect: {status: failed, cause: provider_error}
  - name: a failed login
    http_status: 401
    expect: {status: failed, cause: http_error}

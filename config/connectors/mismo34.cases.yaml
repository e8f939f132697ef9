# Every response here is invented, and none came from a live provider.
application:
  applicants:
    - identity: {first_name: Test, last_name: "O'Case & <Co>", national_id: "000000000"}

response: |
  <MESSAGE xmlns="http://www.mismo.org/residential/2009/schemas"><DEAL_SETS><DEAL_SET><DEALS><DEAL><SERVICES><SERVICE>
    <CREDIT><CREDIT_RESPONSE>
      <CREDIT_FILES>
        <CREDIT_FILE><CREDIT_FILE_DETAIL>
          <CreditFileResultStatusType>FileReturned</CreditFileResultStatusType><CreditRepositorySourceType>Equifax</CreditRepositorySourceType>
        </CREDIT_FILE_DETAIL></CREDIT_FILE>
        <CREDIT_FILE><CREDIT_FILE_DETAIL>
          <CreditFileResultStatusType>FileReturned</CreditFileResultStatusType><CreditRepositorySourceType>Experian</CreditRepositorySourceType>
        </CREDIT_FILE_DETAIL></CREDIT_FILE>
      </CREDIT_FILES>
      <CREDIT_INQUIRIES>
        <CREDIT_INQUIRY><CREDIT_INQUIRY_DETAIL><CreditInquiryDate>2025-09-15</CreditInquiryDate></CREDIT_INQUIRY_DETAIL></CREDIT_INQUIRY>
        <CREDIT_INQUIRY><CREDIT_INQUIRY_DETAIL><CreditInquiryDate>2025-09-14</CreditInquiryDate></CREDIT_INQUIRY_DETAIL></CREDIT_INQUIRY>
      </CREDIT_INQUIRIES>
      <CREDIT_LIABILITIES>
        <CREDIT_LIABILITY>
          <CREDIT_LIABILITY_CURRENT_RATING><CreditLiabilityCurrentRatingType>AsAgreed</CreditLiabilityCurrentRatingType></CREDIT_LIABILITY_CURRENT_RATING>
          <CREDIT_LIABILITY_DETAIL>
            <CreditLiabilityAccountStatusType>Open</CreditLiabilityAccountStatusType>
            <CreditLiabilityMonthlyPaymentAmount>310.50</CreditLiabilityMonthlyPaymentAmount>
            <CreditLiabilityPastDueAmount>0.00</CreditLiabilityPastDueAmount>
            <CreditLiabilityUnpaidBalanceAmount>9200.00</CreditLiabilityUnpaidBalanceAmount>
          </CREDIT_LIABILITY_DETAIL>
          <CREDIT_LIABILITY_LATE_COUNT><CREDIT_LIABILITY_LATE_COUNT_DETAIL>
            <CreditLiability30DaysLateCount>0</CreditLiability30DaysLateCount>
          </CREDIT_LIABILITY_LATE_COUNT_DETAIL></CREDIT_LIABILITY_LATE_COUNT>
        </CREDIT_LIABILITY>
        <CREDIT_LIABILITY><CREDIT_LIABILITY_DETAIL>
          <CreditLiabilityAccountStatusType>Paid</CreditLiabilityAccountStatusType>
          <CreditLiabilityMonthlyPaymentAmount>95</CreditLiabilityMonthlyPaymentAmount>
          <CreditLiabilityPastDueAmount>0</CreditLiabilityPastDueAmount>
          <CreditLiabilityUnpaidBalanceAmount>0</CreditLiabilityUnpaidBalanceAmount>
        </CREDIT_LIABILITY_DETAIL></CREDIT_LIABILITY>
      </CREDIT_LIABILITIES>
      <CREDIT_RESPONSE_DETAIL><CreditReportFirstIssuedDate>2026-03-15</CreditReportFirstIssuedDate></CREDIT_RESPONSE_DETAIL>
      <CREDIT_SCORES>
        <CREDIT_SCORE><CREDIT_SCORE_DETAIL><CreditScoreValue>00712</CreditScoreValue></CREDIT_SCORE_DETAIL></CREDIT_SCORE>
        <CREDIT_SCORE><CREDIT_SCORE_DETAIL><CreditScoreValue>+667</CreditScoreValue></CREDIT_SCORE_DETAIL></CREDIT_SCORE>
        <CREDIT_SCORE>
          <CREDIT_SCORE_DETAIL><CreditScoreDate>2026-03-15</CreditScoreDate><CreditScoreValue>690</CreditScoreValue></CREDIT_SCORE_DETAIL>
          <CREDIT_SCORE_FACTORS><CREDIT_SCORE_FACTOR><CreditScoreFactorText>Balances are high</CreditScoreFactorText></CREDIT_SCORE_FACTOR></CREDIT_SCORE_FACTORS>
        </CREDIT_SCORE>
      </CREDIT_SCORES>
      <CREDIT_SUMMARIES><CREDIT_SUMMARY><CREDIT_SUMMARY_DATA_SETS><CREDIT_SUMMARY_DATA_SET>
        <CreditSummaryDataSetName>TotalLiabilityCount</CreditSummaryDataSetName><CreditSummaryDataSetValue>2</CreditSummaryDataSetValue>
      </CREDIT_SUMMARY_DATA_SET></CREDIT_SUMMARY_DATA_SETS></CREDIT_SUMMARY></CREDIT_SUMMARIES>
    </CREDIT_RESPONSE></CREDIT>
    <SERVICE_PRODUCT_FULFILLMENT><SERVICE_PRODUCT_FULFILLMENT_DETAIL>
      <VendorOrderIdentifier>4711</VendorOrderIdentifier>
    </SERVICE_PRODUCT_FULFILLMENT_DETAIL></SERVICE_PRODUCT_FULFILLMENT>
    <STATUSES><STATUS><StatusCode>Completed</StatusCode></STATUS></STATUSES>
  </SERVICE></SERVICES></DEAL></DEALS></DEAL_SET></DEAL_SETS></MESSAGE>

cases:
  - name: a report gives the middle score, and a closed account keeps its payment
    expect:
      request: {method: POST, contains: ["<LastName>O&apos;Case &amp; &lt;Co&gt;</LastName>", ">000000000<", Submit]}
      fields:
        score: 690
        scored_on: 2026-03-15
        key_factors: [Balances are high]
        accounts:
          - {open: true, payment: 310.50, balance: 9200, late_now: false}
          - {open: false, payment: 95, balance: 0, late_now: false}
        inquiries_6m: 1
        alerts: []
        bureaus_without_record: 0
  - name: nobody is called without a national id
    set: {applicants.0.identity.national_id: null}
    expect: {status: failed, cause: missing_input}

  - name: of two scores, the lower counts
    replace: {">00712<": ">N/A<"}
    expect: {fields: {score: 667}}
  - name: exclusion codes are no scores
    replace: {">00712<": ">9002<", ">+667<": ">0004<", ">690<": ">0<"}
    expect: {fields: {score: null, scored_on: null, key_factors: null}}

  - name: a balance with no stated payment has an unknown payment
    replace: {"<CreditLiabilityMonthlyPaymentAmount>310.50</CreditLiabilityMonthlyPaymentAmount>": ""}
    expect: {fields: {accounts.0.payment: null, accounts.0.balance: 9200}}
  - name: so has an account that states neither
    replace:
      MonthlyPaymentAmount>310.50</CreditLiabilityMonthlyPaymentAmount: Other/
      UnpaidBalanceAmount>9200.00</CreditLiabilityUnpaidBalanceAmount: Other/
    expect: {fields: {accounts.0.payment: null, accounts.0.balance: null}}
  - name: unless the others make up the summary's payments
    replace:
      MonthlyPaymentAmount>310.50</CreditLiabilityMonthlyPaymentAmount: Other/
      UnpaidBalanceAmount>9200.00</CreditLiabilityUnpaidBalanceAmount: Other/
      LiabilityCount: LiabilityPayment
      ">2<": ">0<"
    expect: {fields: {accounts.0.payment: 0}}
  - name: or its balances
    replace:
      MonthlyPaymentAmount>310.50</CreditLiabilityMonthlyPaymentAmount: Other/
      UnpaidBalanceAmount>9200.00</CreditLiabilityUnpaidBalanceAmount: Other/
      LiabilityCount: LiabilityBalance
      ">2<": ">0<"
    expect: {fields: {accounts.0.payment: 0}}
  - name: the payment that a paid account keeps does not make up the summary
    replace:
      MonthlyPaymentAmount>310.50</CreditLiabilityMonthlyPaymentAmount: Other/
      UnpaidBalanceAmount>9200.00</CreditLiabilityUnpaidBalanceAmount: Other/
      LiabilityCount: LiabilityPayment
      ">2<": ">95<"
    expect: {fields: {accounts.0.payment: null}}
  - name: a payment of 0 on a balance is unknown
    replace: {">310.50<": ">0.00<"}
    expect: {fields: {accounts.0.payment: null}}
  - name: so is a negative payment
    replace: {">310.50<": ">-310.50<"}
    expect: {fields: {accounts.0.payment: null}}
  - name: and a negative balance, with its payment
    replace: {">9200.00<": ">-9200.00<"}
    expect: {fields: {accounts.0.payment: null, accounts.0.balance: null}}
  - name: an account that owes nothing pays nothing
    replace: {">310.50<": ">0.00<", ">9200.00<": ">0.00<"}
    expect: {fields: {accounts.0.payment: 0}}
  - name: an amount past due is late, though the counter is zero
    replace: {">0.00<": ">310.50<"}
    expect: {fields: {accounts.0.late_now: true}}
  - name: an amount past due that cannot be read is not taken for none
    replace: {">0.00<": ">N/A<"}
    expect: {fields: {accounts.0.late_now: null}}
  - name: a late rating is late
    replace: {AsAgreed: Late30Days}
    expect: {fields: {accounts.0.late_now: true}}
  - name: a closed account that owes nothing is not late
    replace: {AsAgreed: Late30Days, ">Open<": ">Closed<", ">9200.00<": ">0<"}
    expect: {fields: {accounts.0.late_now: false}}
  - name: one that owes something is
    replace: {AsAgreed: Late30Days, ">Open<": ">Closed<"}
    expect: {fields: {accounts.0.late_now: true}}
  - name: a paid account needs no rating and no amount past due
    replace: {"<CreditLiabilityPastDueAmount>0</CreditLiabilityPastDueAmount>": ""}
    expect: {fields: {accounts.1.late_now: false}}
  - name: a card in credit pays nothing
    replace: {">310.50<": ">0<", ">9200.00<": ">-12.00<"}
    expect: {fields: {accounts.0.payment: 0}}
  - name: unless its payment is negative
    replace: {">310.50<": ">-5<", ">9200.00<": ">-12.00<"}
    expect: {fields: {accounts.0.payment: null}}
  - name: an account of an unknown state is kept, and is neither open nor closed
    replace: {">Open<": ">Disputed<"}
    expect: {fields: {accounts.0.open: null, accounts.0.payment: 310.50}}
  - name: accounts that the summary counts and the report lacks are unknown
    replace: {CREDIT_LIABILITIES: EXTENSION}
    expect: {fields: {accounts: null}}
  - name: so are fewer accounts than it counts
    replace: {">2<": ">3<"}
    expect: {fields: {accounts: null}}
  - name: there are no accounts if the summary says so
    replace: {CREDIT_LIABILITIES: EXTENSION, ">2<": ">0<"}
    expect: {fields: {accounts: []}}
  - name: an inquiry without a date makes the count unknown
    replace: {"2025-09-14": ""}
    expect: {fields: {inquiries_6m: null}}

  - name: a fraud alert is known by its category
    replace:
      <CREDIT_SCORES>: >-
        <CREDIT_RESPONSE_ALERT_MESSAGES><CREDIT_RESPONSE_ALERT_MESSAGE>
        <CreditResponseAlertMessageCategoryType>FACTAFraudVictimInitial</CreditResponseAlertMessageCategoryType>
        </CREDIT_RESPONSE_ALERT_MESSAGE></CREDIT_RESPONSE_ALERT_MESSAGES><CREDIT_SCORES>
    expect: {fields: {alerts: [fraud]}}
  - name: a death is known by its text, and a clear check is no alert
    replace:
      <CREDIT_SCORES>: >-
        <CREDIT_RESPONSE_ALERT_MESSAGES><CREDIT_RESPONSE_ALERT_MESSAGE>
        <CreditResponseAlertMessageText>Subject is deceased</CreditResponseAlertMessageText>
        </CREDIT_RESPONSE_ALERT_MESSAGE><CREDIT_RESPONSE_ALERT_MESSAGE>
        <CreditResponseAlertMessageText>No fraud alert on file</CreditResponseAlertMessageText>
        </CREDIT_RESPONSE_ALERT_MESSAGE></CREDIT_RESPONSE_ALERT_MESSAGES><CREDIT_SCORES>
    expect: {fields: {alerts: [deceased]}}
  - name: a fraud check that was not bought is no alert
    replace:
      </CREDIT_FILE>: >-
        <CREDIT_COMMENTS><CREDIT_COMMENT><CreditCommentText>Add-on fraud alert check not returned</CreditCommentText>
        </CREDIT_COMMENT></CREDIT_COMMENTS></CREDIT_FILE>
    expect: {fields: {alerts: []}}
  - name: an alert in unknown words counts
    replace:
      <CREDIT_SCORES>: &alert >-
        <CREDIT_RESPONSE_ALERT_MESSAGES><CREDIT_RESPONSE_ALERT_MESSAGE>
        <CreditResponseAlertMessageText>TEXT</CreditResponseAlertMessageText>
        </CREDIT_RESPONSE_ALERT_MESSAGE></CREDIT_RESPONSE_ALERT_MESSAGES><CREDIT_SCORES>
    expect: {fields: {alerts: [other]}}
  - name: a victim's own words
    replace: {<CREDIT_SCORES>: *alert, TEXT: "I am a victim of fraud"}
    expect: {fields: {alerts: [fraud]}}
  - name: a warning that starts with no
    replace: {<CREDIT_SCORES>: *alert, TEXT: "No fraud alert may be removed without a call"}
    expect: {fields: {alerts: [fraud]}}
  - name: an all-clear hides no alert beside it
    replace: {<CREDIT_SCORES>: *alert, TEXT: "Fraud alert on file. OFAC: clear"}
    expect: {fields: {alerts: [fraud]}}
  - name: a clear search
    replace: {<CREDIT_SCORES>: *alert, TEXT: "TransUnion high risk fraud alert: clear for all searches performed"}
    expect: {fields: {alerts: []}}
  - name: a bureau's all-clear
    replace: {<CREDIT_SCORES>: *alert, TEXT: "Equifax: no fraud alert on file"}
    expect: {fields: {alerts: []}}
  - name: a death that is denied
    replace: {<CREDIT_SCORES>: *alert, TEXT: "SSN not reported as deceased"}
    expect: {fields: {alerts: []}}
  - name: no active duty
    replace: {<CREDIT_SCORES>: *alert, TEXT: "MLA: borrower is not on active duty"}
    expect: {fields: {alerts: []}}
  - name: a match on the sanctions list
    replace: {<CREDIT_SCORES>: *alert, TEXT: "Input name matches the OFAC database"}
    expect: {fields: {alerts: [sanctions]}}
  - name: another person's number
    replace: {<CREDIT_SCORES>: *alert, TEXT: "SSN mismatch"}
    expect: {fields: {alerts: [identity_mismatch]}}
  - name: a consumer's statement counts
    replace:
      </CREDIT_FILE>: >-
        <CREDIT_COMMENTS><CREDIT_COMMENT><CreditCommentText>Call me first</CreditCommentText>
        <CreditCommentType>ConsumerStatement</CreditCommentType></CREDIT_COMMENT></CREDIT_COMMENTS></CREDIT_FILE>
    expect: {fields: {alerts: [other]}}
  - name: an account's holder is dead
    replace:
      <CREDIT_LIABILITY_DETAIL>: >-
        <CREDIT_LIABILITY_DETAIL><CreditLiabilityAccountOwnershipType>Deceased</CreditLiabilityAccountOwnershipType>
    expect: {fields: {alerts: [deceased]}}
  - name: an account in a bankruptcy
    replace: {AsAgreed: BankruptcyOrWageEarnerPlan}
    expect: {fields: {alerts: [bankruptcy]}}
  - name: a bankruptcy of any age
    replace:
      <CREDIT_SCORES>: &record >-
        <CREDIT_PUBLIC_RECORDS><CREDIT_PUBLIC_RECORD><CREDIT_PUBLIC_RECORD_DETAIL>
        <CreditPublicRecordFiledDate>2024-03-14</CreditPublicRecordFiledDate>
        <CreditPublicRecordType>BankruptcyChapter7</CreditPublicRecordType>
        </CREDIT_PUBLIC_RECORD_DETAIL></CREDIT_PUBLIC_RECORD></CREDIT_PUBLIC_RECORDS><CREDIT_SCORES>
    expect: {fields: {alerts: [bankruptcy]}}
  - name: another public record of the last two years
    replace: {<CREDIT_SCORES>: *record, BankruptcyChapter7: Judgment, "2024-03-14": "2024-03-15"}
    expect: {fields: {alerts: [public_record]}}
  - name: an older one
    replace: {<CREDIT_SCORES>: *record, BankruptcyChapter7: Judgment}
    expect: {fields: {alerts: []}}
  - name: one that only the summary counts
    replace: {TotalLiabilityCount: PublicRecordCount}
    expect: {fields: {alerts: [public_record]}}

  - name: an error of the report's own, beside returned files
    replace:
      <CREDIT_FILES>: >-
        <CREDIT_ERROR_MESSAGES><CREDIT_ERROR_MESSAGE><CreditErrorMessageText>The merge failed</CreditErrorMessageText>
        </CREDIT_ERROR_MESSAGE></CREDIT_ERROR_MESSAGES><CREDIT_FILES>
    expect: {status: failed, cause: provider_error}
  - name: a bureau that the report includes has no file
    replace:
      <CREDIT_SCORES>: &third_bureau >-
        <CREDIT_REPOSITORY_INCLUDED>
        <CreditRepositoryIncludedTransUnionIndicator>true</CreditRepositoryIncludedTransUnionIndicator>
        </CREDIT_REPOSITORY_INCLUDED><CREDIT_SCORES>
    expect: {status: failed, cause: provider_error}
  - name: one that was not ordered needs none
    replace: {<CREDIT_SCORES>: *third_bureau, ">true<": ">false<"}
    expect: {status: found}
  - name: an error that says only that there is no record
    replace:
      </CREDIT_FILES>: &no_record >-
        <CREDIT_FILE><CREDIT_ERROR_MESSAGES><CREDIT_ERROR_MESSAGE>
        <CreditErrorMessageText>* No record found *</CreditErrorMessageText>
        </CREDIT_ERROR_MESSAGE></CREDIT_ERROR_MESSAGES><CREDIT_FILE_DETAIL>
        <CreditFileResultStatusType>NoFileReturnedError</CreditFileResultStatusType>
        <CreditRepositorySourceType>TransUnion</CreditRepositorySourceType>
        </CREDIT_FILE_DETAIL></CREDIT_FILE></CREDIT_FILES>
    expect: {fields: {bureaus_without_record: 1}}
  - name: an error that kept the record from being read
    replace: {</CREDIT_FILES>: *no_record, No record found: "Timeout: no record could be read"}
    expect: {status: failed, cause: provider_error}
  - name: a file that is returned with an error
    replace: {</CREDIT_FILES>: *no_record, NoFileReturnedError: FileReturned}
    expect: {status: failed, cause: provider_error}
  - name: a file that is merely not scored
    replace: {</CREDIT_FILES>: *no_record, NoFileReturnedError: FileReturned, No record found: "File not scored: insufficient credit"}
    expect: {status: found}
  - name: one whose error has no text
    replace: {</CREDIT_FILES>: *no_record, NoFileReturnedError: FileReturned, CreditErrorMessageText: Other}
    expect: {status: failed, cause: provider_error}
  - name: one frozen file freezes the report
    replace:
      "FileReturned</CreditFileResultStatusType><CreditRepositorySourceType>Equifax":
        NoFileReturnedCreditFreeze</CreditFileResultStatusType><CreditRepositorySourceType>Equifax
    expect: {status: frozen}
  - name: one bureau has no record
    replace:
      "FileReturned</CreditFileResultStatusType><CreditRepositorySourceType>Equifax":
        NoFileReturnedNoHit</CreditFileResultStatusType><CreditRepositorySourceType>Equifax
    expect: {fields: {bureaus_without_record: 1}}
  - name: no bureau has a record
    replace: {FileReturned: NoFileReturnedNoHit}
    expect: {status: not_found}
  - name: one bureau failed
    replace:
      "FileReturned</CreditFileResultStatusType><CreditRepositorySourceType>Equifax":
        NoFileReturnedError</CreditFileResultStatusType><CreditRepositorySourceType>Equifax
    expect: {status: failed, cause: provider_error}
  - name: the order is completed with only the reseller's own file
    replace: {Equifax: Other, Experian: Other}
    expect: {status: failed, cause: provider_error}
  - name: the login failed
    response: |
      <MESSAGE><DEAL_SETS><DEAL_SET_SERVICES><DEAL_SET_SERVICE><ERRORS>
        <ERROR><ERROR_MESSAGES><ERROR_MESSAGE><ErrorMessageText>Wrong password</ErrorMessageText></ERROR_MESSAGE></ERROR_MESSAGES></ERROR>
      </ERRORS></DEAL_SET_SERVICE></DEAL_SET_SERVICES></DEAL_SETS></MESSAGE>
    expect: {status: failed, cause: provider_error}
  - name: a pending order is asked for by its id
    replace: {Completed: Processing}
    expect:
      status: pending
      follow_up: {contains: [StatusQuery, "<VendorOrderIdentifier>4711<"]}

# A merged credit report in MISMO 3.4, laid out as MeridianLink's resellers send it.
# This connector has met no live provider. It is tested on sandbox responses and invented ones, and its
# requests are untested. Set the URL, the login and the price, and try it in your provider's sandbox.
#
# It reads from each applicant's identity: first_name, last_name, national_id, and
# address: {street, city, state, postal_code}.
provider: Your credit reseller      # the name that the applicant's notice gives
categories: [credit score, credit accounts, payment history, credit inquiries, public records]
login:
  basic: {username: your-account, password_file: secrets/mismo34-password}
max_concurrent: 50
# cost: {amount: 25.00, currency: USD}
# reuse: {days: 30}

request:
  url: https://bureau.example/credit
  xml: |
    <?xml version="1.0" encoding="utf-8"?>
    <MESSAGE xmlns="http://www.mismo.org/residential/2009/schemas" xmlns:xlink="http://www.w3.org/1999/xlink" MessageType="Request">
      <ABOUT_VERSIONS><ABOUT_VERSION><DataVersionIdentifier>201703</DataVersionIdentifier></ABOUT_VERSION></ABOUT_VERSIONS>
      <DEAL_SETS><DEAL_SET><DEALS><DEAL>
        <PARTIES><PARTY xlink:label="borrower">
          <INDIVIDUAL><NAME>
            <FirstName>{{ applicant.identity.first_name }}</FirstName>
            <LastName>{{ applicant.identity.last_name }}</LastName>
          </NAME></INDIVIDUAL>
          <ROLES><ROLE>
            <BORROWER><RESIDENCES><RESIDENCE>
              <ADDRESS>
                <AddressLineText>{{ optional(applicant.identity.address.street) }}</AddressLineText>
                <CityName>{{ optional(applicant.identity.address.city) }}</CityName>
                <PostalCode>{{ optional(applicant.identity.address.postal_code) }}</PostalCode>
                <StateCode>{{ optional(applicant.identity.address.state) }}</StateCode>
              </ADDRESS>
              <RESIDENCE_DETAIL><BorrowerResidencyType>Current</BorrowerResidencyType></RESIDENCE_DETAIL>
            </RESIDENCE></RESIDENCES></BORROWER>
            <ROLE_DETAIL><PartyRoleType>Borrower</PartyRoleType></ROLE_DETAIL>
          </ROLE></ROLES>
          <TAXPAYER_IDENTIFIERS><TAXPAYER_IDENTIFIER>
            <TaxpayerIdentifierType>SocialSecurityNumber</TaxpayerIdentifierType>
            <TaxpayerIdentifierValue>{{ applicant.identity.national_id }}</TaxpayerIdentifierValue>
          </TAXPAYER_IDENTIFIER></TAXPAYER_IDENTIFIERS>
        </PARTY></PARTIES>
        <RELATIONSHIPS>
          <RELATIONSHIP xlink:arcrole="urn:fdc:Meridianlink.com:2017:mortgage/PARTY_IsVerifiedBy_SERVICE" xlink:from="borrower" xlink:to="report"/>
        </RELATIONSHIPS>
        <SERVICES><SERVICE xlink:label="report">
          <CREDIT><CREDIT_REQUEST><CREDIT_REQUEST_DATAS><CREDIT_REQUEST_DATA>
            <CREDIT_REPOSITORY_INCLUDED>
              <CreditRepositoryIncludedEquifaxIndicator>true</CreditRepositoryIncludedEquifaxIndicator>
              <CreditRepositoryIncludedExperianIndicator>true</CreditRepositoryIncludedExperianIndicator>
              <CreditRepositoryIncludedTransUnionIndicator>true</CreditRepositoryIncludedTransUnionIndicator>
            </CREDIT_REPOSITORY_INCLUDED>
            <CREDIT_REQUEST_DATA_DETAIL><CreditReportRequestActionType>Submit</CreditReportRequestActionType></CREDIT_REQUEST_DATA_DETAIL>
          </CREDIT_REQUEST_DATA></CREDIT_REQUEST_DATAS></CREDIT_REQUEST></CREDIT>
          <SERVICE_PRODUCT><SERVICE_PRODUCT_REQUEST><SERVICE_PRODUCT_DETAIL>
            <ServiceProductDescription>CreditOrder</ServiceProductDescription>
          </SERVICE_PRODUCT_DETAIL></SERVICE_PRODUCT_REQUEST></SERVICE_PRODUCT>
        </SERVICE></SERVICES>
      </DEAL></DEALS></DEAL_SET></DEAL_SETS>
    </MESSAGE>

poll:
  every_seconds: 2
  request:
    xml: |
      <?xml version="1.0" encoding="utf-8"?>
      <MESSAGE xmlns="http://www.mismo.org/residential/2009/schemas" xmlns:xlink="http://www.w3.org/1999/xlink" MessageType="Request">
        <ABOUT_VERSIONS><ABOUT_VERSION><DataVersionIdentifier>201703</DataVersionIdentifier></ABOUT_VERSION></ABOUT_VERSIONS>
        <DEAL_SETS><DEAL_SET><DEALS><DEAL>
          <PARTIES><PARTY xlink:label="borrower">
            <INDIVIDUAL><NAME>
              <FirstName>{{ applicant.identity.first_name }}</FirstName>
              <LastName>{{ applicant.identity.last_name }}</LastName>
            </NAME></INDIVIDUAL>
            <ROLES><ROLE><ROLE_DETAIL><PartyRoleType>Borrower</PartyRoleType></ROLE_DETAIL></ROLE></ROLES>
            <TAXPAYER_IDENTIFIERS><TAXPAYER_IDENTIFIER>
              <TaxpayerIdentifierType>SocialSecurityNumber</TaxpayerIdentifierType>
              <TaxpayerIdentifierValue>{{ applicant.identity.national_id }}</TaxpayerIdentifierValue>
            </TAXPAYER_IDENTIFIER></TAXPAYER_IDENTIFIERS>
          </PARTY></PARTIES>
          <RELATIONSHIPS>
            <RELATIONSHIP xlink:arcrole="urn:fdc:Meridianlink.com:2017:mortgage/PARTY_IsVerifiedBy_SERVICE" xlink:from="borrower" xlink:to="report"/>
          </RELATIONSHIPS>
          <SERVICES><SERVICE xlink:label="report">
            <CREDIT><CREDIT_REQUEST><CREDIT_REQUEST_DATAS><CREDIT_REQUEST_DATA>
              <CREDIT_REQUEST_DATA_DETAIL><CreditReportRequestActionType>StatusQuery</CreditReportRequestActionType></CREDIT_REQUEST_DATA_DETAIL>
            </CREDIT_REQUEST_DATA></CREDIT_REQUEST_DATAS></CREDIT_REQUEST></CREDIT>
            <SERVICE_PRODUCT><SERVICE_PRODUCT_REQUEST><SERVICE_PRODUCT_DETAIL>
              <ServiceProductDescription>CreditOrder</ServiceProductDescription>
            </SERVICE_PRODUCT_DETAIL></SERVICE_PRODUCT_REQUEST></SERVICE_PRODUCT>
            <SERVICE_PRODUCT_FULFILLMENT><SERVICE_PRODUCT_FULFILLMENT_DETAIL>
              <VendorOrderIdentifier>{{ order_id }}</VendorOrderIdentifier>
            </SERVICE_PRODUCT_FULFILLMENT_DETAIL></SERVICE_PRODUCT_FULFILLMENT>
          </SERVICE></SERVICES>
        </DEAL></DEALS></DEAL_SET></DEAL_SETS>
      </MESSAGE>

formulas:
  service: response.MESSAGE.DEAL_SETS.DEAL_SET.DEALS.DEAL.SERVICES.SERVICE
  order_id: service.SERVICE_PRODUCT_FULFILLMENT.SERVICE_PRODUCT_FULFILLMENT_DETAIL.VendorOrderIdentifier
  order_status: service.STATUSES.STATUS.StatusCode
  report: service.CREDIT.CREDIT_RESPONSE

  # A file from the source "Other" holds the reseller's own edits, and is there even if no bureau answered.
  bureau_files: report.CREDIT_FILES.CREDIT_FILE[CREDIT_FILE_DETAIL.CreditRepositorySourceType != "Other"]
  result_of: function(file) file.CREDIT_FILE_DETAIL.CreditFileResultStatusType
  errors_of: function(part) get or else(part.CREDIT_ERROR_MESSAGES.CREDIT_ERROR_MESSAGE, [])
  texts_of: function(part) for error in errors_of(part) return error.CreditErrorMessageText
  # What is left of a text without the phrases that plainly are an all-clear. Add your provider's own here.
  unclear: >-
    function(text) replace(text,
      "(^|[:.;] *)no (fraud( victim)? alerts?|active duty alerts?|security (alert|freeze))( on file| found)? *([.;]|$)"
      + "|((high risk )?fraud alert|ofac( name screen)?( alert)?|mla)[ :-]+"
      + "(clear( for all searches performed)?|none|no (record|match|hit)( found)?) *([.;]|$)"
      + "|no (record|match|hit)( found)? (in|on) (the )?(mla|ofac)( list| database)?"
      + "|(ssn )?not (reported (as )?)?deceased|(mla: )?(borrower is )?not on active duty"
      + "|(security )?freeze (is |was |has been )?(temporarily )?(lifted|removed|thawed)( by consumer)?"
      + "|(file )?un(locked|frozen)|disputed item blocked( at consumer request)?"
      + "|add-on.* not returned( because .* not authorized)?",
      " ", "i")
  is_all_clear: function(text) matches(unclear(text), "^([^a-z0-9]|equifax|experian|transunion)+$", "i")
  says_frozen: >-
    function(text)
    matches(replace(unclear(text), "locked out of my", " ", "i"), "frozen|freeze|(^|[^a-z])b?locked", "i")
  says_no_record: function(text) matches(unclear(text), "^[^a-z]*no (hit|records? found|record[^a-z]*$)", "i")
  says_not_scored: >-
    function(text) matches(text, "^[^a-z]*(file )?not scored([^a-z]+insufficient( credit)?( history)?)?[^a-z]*$", "i")
  is_frozen: >-
    function(part) result_of(part) = "NoFileReturnedCreditFreeze"
    or (some text in texts_of(part) satisfies says_frozen(text))
  is_returned: >-
    function(file) result_of(file) = "FileReturned" and (every text in texts_of(file) satisfies says_not_scored(text))
  has_no_record: >-
    function(file) result_of(file) = "NoFileReturnedNoHit" or (result_of(file) != "FileReturned"
      and count(errors_of(file)) > 0 and (every text in texts_of(file) satisfies says_no_record(text)))
  # The report repeats the message of a bureau that has no record or no score. Any other error of the report's is a failure.
  errors_are_harmless: >-
    every text in texts_of(report) satisfies says_not_scored(text) or (some file in bureau_files
    satisfies has_no_record(file) and (says_no_record(text) or list contains(texts_of(file), text)))
  # Each bureau that the report says it includes must have a file, unless one merged file stands for all.
  lacks_a_file: >-
    some bureau in ["Equifax", "Experian", "TransUnion"]
    satisfies get value(report.CREDIT_REPOSITORY_INCLUDED, "CreditRepositoryIncluded" + bureau + "Indicator") = "true"
    and count(bureau_files[CREDIT_FILE_DETAIL.CreditRepositorySourceType in (bureau, "MergedData")]) = 0

  summary: >-
    flatten(report.CREDIT_SUMMARIES.CREDIT_SUMMARY.CREDIT_SUMMARY_DATA_SETS.CREDIT_SUMMARY_DATA_SET)
    [item.CreditSummaryDataSetName != null]
  total: function(name) number(summary[item.CreditSummaryDataSetName = name][1].CreditSummaryDataSetValue)
  # A list that is shorter than the summary says is unknown. So is an absent one, unless the summary counts 0.
  complete: >-
    function(items, expected)
    if items = null then (if expected = 0 then [] else null)
    else if expected != null and count(items) < expected then null else items
  liabilities: complete(report.CREDIT_LIABILITIES.CREDIT_LIABILITY, total("TotalLiabilityCount"))
  inquiries: complete(report.CREDIT_INQUIRIES.CREDIT_INQUIRY, total("InquiryCount"))
  issued_on: date(report.CREDIT_RESPONSE_DETAIL.CreditReportFirstIssuedDate)

  # A value outside 300 to 850, such as 9002, is a code for why there is no score.
  value_of: function(score) number(score.CREDIT_SCORE_DETAIL.CreditScoreValue)
  scores: >-
    sort(report.CREDIT_SCORES.CREDIT_SCORE[value_of(item) != null and value_of(item) in [300..850]],
      function(a, b) value_of(a) < value_of(b))
  chosen: scores[ceiling(count(scores) / 2)]

  is_open: >-
    function(state) if state in ("Open", "Frozen") then true
    else if state in ("Closed", "Paid", "Refinanced", "Transferred") then false else null
  not_negative: function(amount) if amount >= 0 then amount else null
  # An account that states no balance has no payment if the others already make up a total of the summary.
  details: >-
    liabilities.CREDIT_LIABILITY_DETAIL[get or else(is_open(item.CreditLiabilityAccountStatusType), true)
      or get or else(number(item.CreditLiabilityUnpaidBalanceAmount), 0) > 0]
  adds_up: function(texts, name) sum(for text in texts[item != null] return number(text)) = total(name)
  nothing_is_left_out: >-
    adds_up(details.CreditLiabilityMonthlyPaymentAmount, "TotalLiabilityPayment")
    or adds_up(details.CreditLiabilityUnpaidBalanceAmount, "TotalLiabilityBalance")
  # Only a payment above 0 counts as stated. Any other is 0 where the report shows that, and is otherwise unknown.
  payment_of: >-
    function(payment, balance, past_due)
    if payment > 0 then (if get or else(number(balance), 0) < 0 then null else payment)
    else if payment < 0 then null
    else if past_due != null and number(past_due) != 0 then null
    else if (if balance = null then nothing_is_left_out else number(balance) <= 0) then 0 else null
  # The counts of late payments are not read: they can be 0 on an account that is late today.
  is_late: >-
    function(past_due, balance, rating, state, open)
    if past_due != null and number(past_due) > 0 then true
    else if open = false and get or else(number(balance) <= 0, false) then false
    else if rating = null or rating in ("", "NoDataAvailable") then number(past_due) > 0
    else not(rating in ("AsAgreed", "TooNew") or state in ("Paid", "Refinanced", "Transferred"))
  account: >-
    function(detail, rating) {
      open: is_open(detail.CreditLiabilityAccountStatusType),
      payment: payment_of(get or else(number(detail.CreditLiabilityMonthlyPaymentAmount), 0),
        detail.CreditLiabilityUnpaidBalanceAmount, detail.CreditLiabilityPastDueAmount),
      balance: not_negative(number(detail.CreditLiabilityUnpaidBalanceAmount)),
      late_now: is_late(detail.CreditLiabilityPastDueAmount, detail.CreditLiabilityUnpaidBalanceAmount, rating,
        detail.CreditLiabilityAccountStatusType, get or else(open, true))
    }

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
  # A message that is marked as not adverse is a remark. So is the notice that inquiries lowered the score.
  message_kind: >-
    function(category, text, adverse)
    if remark_kind(category) != "none" then remark_kind(category)
    else if adverse = "false" or category = "FACTARiskScoreValue" then remark_kind(text) else alert_kind(text, "other")
  comments: flatten([report.CREDIT_COMMENTS.CREDIT_COMMENT, bureau_files.CREDIT_COMMENTS.CREDIT_COMMENT])[item != null]
  comment_kind: >-
    function(type, text) if type = "ConsumerStatement" then alert_kind(text, "other") else remark_kind(text)
  or_blank: function(text) get or else(text, "")

  # A bankruptcy counts at any age. Another public record counts for two years, or if it is undated or not listed.
  records: get or else(report.CREDIT_PUBLIC_RECORDS.CREDIT_PUBLIC_RECORD, [])
  record_kind: >-
    function(detail) if contains(or_blank(detail.CreditPublicRecordType), "Bankruptcy") then "bankruptcy"
    else if get or else(date(detail.CreditPublicRecordFiledDate) >= issued_on - duration("P2Y"), true)
    then "public_record" else "none"
  listed_accounts: get or else(report.CREDIT_LIABILITIES.CREDIT_LIABILITY, [])
  words_in: function(codes) string join(distinct values(flatten([codes])[item != null]), " ")
  account_kinds: >-
    [
      if contains(words_in(listed_accounts.CREDIT_LIABILITY_DETAIL.CreditLiabilityAccountOwnershipType), "Deceased")
      then "deceased" else "none",
      if contains(words_in(listed_accounts.CREDIT_LIABILITY_CURRENT_RATING.CreditLiabilityCurrentRatingType), "Bankruptcy")
      then "bankruptcy" else "none"
    ]
  alert_kinds: >-
    flatten([
      for each in get or else(report.CREDIT_RESPONSE_ALERT_MESSAGES.CREDIT_RESPONSE_ALERT_MESSAGE, [])
      return message_kind(or_blank(each.CreditResponseAlertMessageCategoryType),
        or_blank(each.CreditResponseAlertMessageText), or_blank(each.CreditResponseAlertMessageAdverseIndicator)),
      for each in comments return comment_kind(or_blank(each.CreditCommentType), or_blank(each.CreditCommentText)),
      account_kinds,
      for each in records return record_kind(each.CREDIT_PUBLIC_RECORD_DETAIL),
      if get or else(total("PublicRecordCount"), 0) > count(records) then "public_record" else "none"
    ])

# "Completed" says only that the order has ended. One frozen or failed bureau may hide debts, so it decides the status.
status: >-
  if response.MESSAGE.DEAL_SETS.DEAL_SET_SERVICES.DEAL_SET_SERVICE.ERRORS.ERROR != null then "failed"
  else if order_status in ("New", "Processing", "Pending") then "pending"
  else if order_status != "Completed" then "failed"
  else if is_frozen(report) or (some file in bureau_files satisfies is_frozen(file)) then "frozen"
  else if bureau_files = null or count(bureau_files) = 0 then "failed"
  else if lacks_a_file or errors_are_harmless != true then "failed"
  else if every file in bureau_files satisfies has_no_record(file) then "not_found"
  else if every file in bureau_files satisfies (is_returned(file) or has_no_record(file)) then "found"
  else "failed"

fields:
  score: value_of(chosen)           # the middle of three scores, or the lower of two
  scored_on: date(chosen.CREDIT_SCORE_DETAIL.CreditScoreDate)
  key_factors: for factor in chosen.CREDIT_SCORE_FACTORS.CREDIT_SCORE_FACTOR return factor.CreditScoreFactorText
  accounts: >-                      # a closed account keeps its payment, so add up only those that are open or have a balance
    for each in liabilities
    return account(each.CREDIT_LIABILITY_DETAIL, each.CREDIT_LIABILITY_CURRENT_RATING.CreditLiabilityCurrentRatingType)
  inquiries_6m: count(inquiries[date(CREDIT_INQUIRY_DETAIL.CreditInquiryDate) >= issued_on - duration("P6M")])
  alerts: >-                        # only their kinds, since an alert's text may hold a phone number
    distinct values(alert_kinds)[item != "none"]
  bureaus_without_record: count(bureau_files[result_of(item) != "FileReturned"])

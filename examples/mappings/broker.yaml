# A broker's requests, as they arrive on a topic of its own.
events:
  topic: broker.loan-requests
  ignore: [tracking, borrowers.*.name]

application_id: {column: requestId}
revision: {column: version}
submitted_at: {column: createdAt, as: epoch_milliseconds}
product: household
loan.amount: {column: amountCents, scale: 0.01}
loan.currency: {column: currency}
loan.term_months: {column: termYears, scale: 12}
loan.down_payment: {column: home.deposit}
loan.purchase_price: {column: home.price}
collateral.value: {column: home.valuation}
collateral.liquidity: {column: home.market}
household.members: {column: householdSize}
household.debt_payments_monthly: {column: monthlyDebts}
applicants.*.age: {column: borrowers.*.age}
applicants.*.job_years: {column: borrowers.*.yearsInJob}
applicants.*.bank_products: {column: borrowers.*.accounts, values: {CHECKING: current_account}}
applicants.*.salary_at_lender: {column: borrowers.*.paidIntoOurAccount}
applicants.*.credit_history: {column: borrowers.*.record, values: {GOOD: clean, LATE: past_arrears}}
applicants.*.incomes.*.type: {column: borrowers.*.earnings.*.kind}
applicants.*.incomes.*.amount: {column: borrowers.*.earnings.*.monthly}
applicants.*.incomes.*.per: month
metadata.channel: {column: channel}

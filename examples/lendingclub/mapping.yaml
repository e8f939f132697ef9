# LendingClub's columns as an application. The row's line number becomes the `application_id`.
# `loan_status` and `total_pymnt` are known only afterwards, so no policy gets to see them.
product: personal_loan
loan.amount: {column: funded_amnt}
loan.currency: USD
loan.term_months: {column: term}
loan.purpose: {column: purpose}
applicants[0].credit_score: {column: fico_range_low}
applicants[0].incomes[0].type: salary
applicants[0].incomes[0].amount: {column: annual_inc}
applicants[0].incomes[0].per: year
attributes.inq_last_6mths: {column: inq_last_6mths}
attributes.pub_rec: {column: pub_rec}
attributes.revol_util: {column: revol_util}

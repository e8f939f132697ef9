# The shipped reasons. `message` is shown to the applicant. `form_c1` names the matching reason on
# Regulation B's sample form C-1, where one truly fits. A policy adds or rewords entries under its own `reasons`.
# A text is part of the version of each policy that uses it: add entries, and reword none. `shape_not_offered` is built in.

# Any policy
within_policy:
  message: The application meets our lending criteria.
incomplete_application:
  message: We need more information to complete our assessment.
  form_c1: Credit application incomplete
not_stated:
  message: Information that we score was left out of the application, which counted against it.
  form_c1: Credit application incomplete
rate_unavailable:
  message: We cannot price this loan automatically at present, so a person will review it.
rate_stale:
  message: Our reference rate is out of date, so a person will price this loan.
outside_model:
  message: One of your answers is not covered by our automatic assessment, so a person will review it.
ratio_not_meaningful:
  message: A ratio that we use cannot be worked out from your figures, so a person will review them.
weak_rating:
  message: No single factor stood out, but together they do not reach the level that this product requires.

# Data sources
data_unavailable:
  message: We could not obtain some of the information that we check, so a person will review your application.

# Models
not_available:
  message: An item that we score has no value on record for you, which counted against the application.
high_default_risk:
  message: Our assessment of the risk that this loan would not be repaid is higher than this product allows.

# The loan
amount_below_minimum:
  message: The amount is below the smallest that we lend under this product.
amount_above_maximum:
  message: The amount is above the largest that we lend under this product.
term_too_short:
  message: The term is shorter than we offer under this product.
term_too_long:
  message: The term is longer than we offer under this product.
balloon_too_large:
  message: The sum left to pay at the end is a larger part of the loan than we allow.
lump_sum_too_late:
  message: The term is long for a loan that leaves a large sum to pay at its end.
down_payment_covers_price:
  message: The down payment that you state is as much as the whole price, or more.

# Income and debts
low_income:
  message: Your income is low for this product.
  form_c1: Income insufficient for amount of credit requested
no_disposable_income:
  message: Living costs and existing debts take up all of your income.
  form_c1: Income insufficient for amount of credit requested
payment_too_high:
  message: The monthly payment is more than your income allows after living costs and existing debts.
  form_c1: Income insufficient for amount of credit requested
gds_too_high:
  message: Your housing costs, with this loan, would be too high for your income.
  form_c1: Income insufficient for amount of credit requested
tds_too_high:
  message: Your debt payments and housing costs, with this loan, would be too high for your income.
  form_c1: Excessive obligations in relation to income
pti_too_high:
  message: Your debt payments, with this loan, would be high for your income.
  form_c1: Excessive obligations in relation to income
little_income_left:
  message: Your stated costs and this loan would leave too little of your income for your household to live on.
  form_c1: Income insufficient for amount of credit requested
outgoings_above_income:
  message: Your stated debt payments and housing costs are more than your income.
  form_c1: Excessive obligations in relation to income
refinancing_not_covered:
  message: The loan is too small to pay off the debts that it is meant to replace.
lump_sum_not_covered:
  message: The income shown is too low to set aside, over the term, the sum that is due at its end.
  form_c1: Income insufficient for amount of credit requested

# The applicant
under_age:
  message: An applicant is under 18, the youngest age at which we lend.
too_old_at_end:
  message: The loan would run past the highest age to which we lend.
short_employment:
  message: You have been in your current job for a short time.
  form_c1: Length of employment
short_residence:
  message: You have lived at your current address for a short time.
  form_c1: Length of residence
residence_type:
  message: You do not own your home outright.
age:
  message: Your age lowered your score.
limited_relationship:
  message: You hold few or no accounts with us.
salary_paid_elsewhere:
  message: Your salary is not paid into an account with us.
no_credit_cards:
  message: You have no major credit card.
  form_c1: Limited credit experience
no_credit_history:
  message: You have no credit history for us to assess.
  form_c1: No credit file
arrears:
  message: Your credit history shows missed payments.
  form_c1: Delinquent past or present credit obligations with others
credit_record:
  message: Your credit history does not show a record of payments all made on time.
poor_bureau_score:
  message: Your credit bureau score is in the poor range. The bureau's report names the factors behind it.
low_bureau_score:
  message: Your credit bureau score, or a joint applicant's, is lower than we look for.
repayment_profile:
  message: The details scored in your application resemble those of borrowers who often do not repay in full.

# Security
low_down_payment:
  message: Your down payment is small for the price.
illiquid_collateral:
  message: The collateral is absent or would be hard to sell.
  form_c1: Value or type of collateral not sufficient
ltv_too_high:
  message: The loan is large for the value of the collateral.
  form_c1: Value or type of collateral not sufficient

# Firms
no_trading_history:
  message: The business has no financial statements yet.
statements_in_future:
  message: The latest financial statements are for a year that has not begun.
statements_unbalanced:
  message: In the balance sheet, assets do not equal liabilities plus equity.
statements_unreconciled:
  message: The income statement does not explain the change between the two balance sheets.
negative_operating_cash_flow:
  message: The business's operations did not bring in cash in the latest year.
  form_c1: Income insufficient for amount of credit requested
negative_equity:
  message: The business's liabilities equal or exceed its assets.
low_liquidity:
  message: The business's current assets are low for its short-term debts.
high_leverage:
  message: The business's debts are high for its assets.
low_interest_cover:
  message: The business's earnings are low for the interest that it pays.
  form_c1: Excessive obligations in relation to income
low_debt_service_cover:
  message: The business's earnings are low for its debt payments with this loan.
  form_c1: Income insufficient for amount of credit requested
slow_collections:
  message: The business's customers take a long time to pay.
low_profitability:
  message: The business's earnings are low for its size.
low_retained_earnings:
  message: The business has built up little profit over time.
low_market_equity:
  message: The market value of the business is low for its liabilities.
low_asset_turnover:
  message: The business's sales are low for its assets.
market_default_risk:
  message: The market value of the business is too low or too volatile for its liabilities.
weak_character:
  message: The borrower's record of meeting obligations was assessed as weak.
weak_capacity:
  message: The borrower's capacity to repay from earnings was assessed as weak.
  form_c1: Income insufficient for amount of credit requested
weak_capital:
  message: The owners' capital in the business was assessed as thin.
weak_collateral:
  message: The collateral was assessed as weak.
  form_c1: Value or type of collateral not sufficient
weak_conditions:
  message: Conditions in the borrower's market were assessed as unfavourable.

# Return
loss_above_break_even:
  message: The losses that we expect on loans like this one exceed what its interest rate covers.
loss_above_target:
  message: The losses that we expect on loans like this one are high for its interest rate.
return_too_low:
  message: The interest rate is too low for the risk of this loan.
rate_too_low:
  message: The interest rate is too low to cover what this loan would cost us.
rate_too_high:
  message: The interest rate is higher than we normally agree to.

# Illustrative: what a family must have left each month, by region and size. The figures are invented.
format: 1
product: residual_income
currency: USD
loan: {max_amount: 1000000, max_term_months: 360, amount_step: 1000}
pricing: {fixed_rate: 0.06, apr: us}

attributes:
  region: {one_of: [north, south, coast]}
  monthly_taxes: {from: 0}

formulas:
  residual: >
    monthly_income - attributes.monthly_taxes - other_debt_payments - property_tax / 12 - monthly_payment
  # A family that spends much of its income on debts needs a fifth more.
  needed: (for_family + 90 * max(members - 4, 0)) * (if pti > 0.42 then 1.2 else 1)

tables:
  for_family:
    inputs: [members, attributes.region]
    rules:
      - [1, '"north", "south"', 500]
      - [2, '"north", "south"', 800]
      - [3, '"north", "south"', 950]
      - [">= 4", '"north"', 1100]
      - [">= 4", '"south"', 1050]
      - ["-", '"coast"', "450 + 200 * min(members, 4)"]

rules:
  - {feature: residual, from: {feature: needed}, otherwise: reject, reason: low_residual_income}

outputs: [residual, needed]

reasons:
  low_residual_income:
    message: After taxes, debts and this loan, too little of your income would be left for a family of your size.
    form_c1: Income insufficient for amount of credit requested

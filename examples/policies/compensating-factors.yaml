# Illustrative: limits on debt ratios that widen with compensating factors. The figures are invented.
format: 1
product: compensating_factors
currency: USD
loan: {max_amount: 600000, max_term_months: 360, amount_step: 1000}
pricing: {fixed_rate: 0.06, apr: us}

attributes:
  savings: {from: 0}
  current_rent: {from: 0}

formulas:
  lowest_score: min(applicants.credit_score)
  # A factor that is not stated does not count: these formulas test for null, so it does not refer.
  has_reserves: attributes.savings != null and attributes.savings >= 3 * monthly_payment
  small_rise: attributes.current_rent != null and monthly_payment <= 1.05 * attributes.current_rent
  long_in_job: some a in applicants satisfies a.job_years != null and a.job_years >= 5
  factors: count([has_reserves, small_rise, long_in_job][item])

tables:
  limits:
    inputs: [lowest_score, factors]
    outputs: [housing, total]
    rules:
      - ["< 600", "-", 0.30, 0.42]
      - [">= 600", 0, 0.30, 0.42]
      - [">= 600", 1, 0.36, 0.46]
      - [">= 600", ">= 2", 0.40, 0.50]

affordability:
  debt_service: {gds_under: {feature: limits.housing}, tds_under: {feature: limits.total}}

outputs: [factors, limits]

# Provisioning classes for running loans. Bistriceanu names the five classes and what decides them (grade, days past
# due, legal action) but gives no matrix. This matrix and these rates are our default, not any regulator's: copy the
# file, set your own, and pass it to `portfolio --provisioning`.

rates: {standard: 0, watch: 0.05, substandard: 0.2, doubtful: 0.5, loss: 1}  # the share of the exposure to set aside

days_past_due_from: [0, 16, 31, 61, 91]  # one column each
grades:
  A: [standard, watch, substandard, doubtful, loss]
  B: [watch, substandard, doubtful, loss, loss]
  C: [substandard, doubtful, loss, loss, loss]
  D: [doubtful, loss, loss, loss, loss]
  E: [loss, loss, loss, loss, loss]

legal_action: loss  # the class once legal action has begun, whatever the grade and the days

# These replace the texts of reasons.yaml where a policy reads `lowest_credit_score` or `worst_credit_history`, since
# the fact may then be any applicant's.
no_credit_history:
  message: You have no credit history for us to assess, or a joint applicant has none.
  form_c1: No credit file
arrears:
  message: Your credit history, or a joint applicant's, shows missed payments.
  form_c1: Delinquent past or present credit obligations with others
credit_record:
  message: Your credit history, or a joint applicant's, does not show a record of payments all made on time.
poor_bureau_score:
  message: Your credit bureau score, or a joint applicant's, is in the poor range. The bureau's report names the factors.

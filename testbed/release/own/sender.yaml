events: {type: loan.requested, ignore: [borrowers.*.name]}
application_id: {column: id}
product: own
loan.amount: {column: cents, scale: 0.01}
loan.currency: USD
loan.term_months: {column: years, scale: 12}
applicants.*.credit_score: {column: borrowers.*.score}
applicants.*.incomes.0.amount: {column: borrowers.*.pay}
applicants.*.incomes.0.type: salary
applicants.*.incomes.0.per: month
attributes.channel: {column: via, values: {B: broker}}

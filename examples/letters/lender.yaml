# Placeholders: put in your own details, and the notices that your regulator prescribes. The Spanish is model-translated.
name: Example Lender
address: 1 Example Street, Example City
days_to_reply: 30
usual_bureau: Example Bureau  # where an application names none, and no source was asked
days_to_ask: 60  # for a free copy of a report
bureaus:  # each provider's address and telephone number, under the name that its connector gives
  Example Bureau: 2 Example Street, Example City, 555-0100
languages:
  en:
    contact: Write to us at the address above.
    bureau_rights: The bureau took no part in our decision. You may ask it for a copy of your report, and dispute what is in it.
    legal_notice: "[Your equal-credit notice, and your regulator's name and address]"
    from_joint_applicant: "from your joint applicant:"
    facts:  # what an applicant can be asked for, by field, without the positions in lists
      applicants.incomes: income
      applicants.age: age
      applicants.job_years: time in the current job
      applicants.residence: whether the home is rented or owned
      applicants.residence_years: time at the current address
      applicants.credit_history: credit history
      applicants.credit_score: credit bureau score
      applicants.credit_cards: the number of credit cards held
      applicants.bank_products: the accounts held with us
      applicants.salary_at_lender: where the salary is paid
      household.members: the number of people in your household
      household.debt_payments_monthly: your monthly debt payments
      household.housing_costs_monthly: your rent and other housing costs
      household.property_tax_annual: your yearly property tax
      loan.down_payment: your down payment
      loan.purchase_price: the purchase price
      collateral.value: the value of the collateral
      business.statements.sales: the business's income statement
      business.statements: the business's financial statements for its last two years
  es:
    contact: Escríbanos a la dirección indicada arriba.
    bureau_rights: La agencia no intervino en nuestra decisión. Puede pedirle una copia de su informe e impugnar su contenido.
    legal_notice: "[Su aviso de igualdad de crédito, y el nombre y la dirección de su regulador]"
    from_joint_applicant: "del otro solicitante:"
    facts:
      applicants.incomes: sus ingresos
      applicants.age: su edad
      applicants.job_years: cuánto tiempo lleva en su empleo
      applicants.residence: si su vivienda es propia o alquilada
      applicants.residence_years: cuánto tiempo lleva en su domicilio
      applicants.credit_history: su historial de crédito
      applicants.credit_cards: cuántas tarjetas de crédito tiene
      applicants.bank_products: las cuentas que tiene con nosotros
      household.debt_payments_monthly: sus pagos mensuales de deudas
      household.housing_costs_monthly: su alquiler y otros gastos de vivienda
      household.property_tax_annual: su impuesto anual sobre el inmueble
      collateral.value: el valor de la garantía

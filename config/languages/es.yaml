# Spanish texts for the `mortgage` and `consumer` policies. They are model-translated: have them checked before use.
notice: Esta decisión se tomó de forma automática. Puede solicitar que una persona la revise.
reasons:
  within_policy: La solicitud cumple nuestros criterios de crédito.
  incomplete_application: Necesitamos más información para completar nuestra evaluación.
  not_stated: En la solicitud faltan datos que puntuamos, lo cual contó en su contra.
  rate_unavailable: Por ahora no podemos fijar automáticamente el precio de este préstamo, así que lo revisará una persona.
  rate_stale: Nuestra tasa de referencia no está al día, así que una persona fijará el precio de este préstamo.
  outside_model: Nuestra evaluación automática no contempla una de sus respuestas, así que la revisará una persona.
  ratio_not_meaningful: Con sus cifras no se puede calcular uno de nuestros índices, así que las revisará una persona.
  weak_rating: Ningún factor destacó por sí solo, pero en conjunto no alcanzan el nivel que exige este producto.
  data_unavailable: No hemos podido obtener parte de la información que verificamos, así que una persona revisará su solicitud.
  not_available: No consta ningún valor para uno de los datos que puntuamos, lo cual contó en su contra.
  high_default_risk: Según nuestra evaluación, el riesgo de impago de este préstamo supera el que admite este producto.
  no_trading_history: El negocio todavía no tiene estados financieros.
  amount_below_minimum: El monto es inferior al mínimo que prestamos con este producto.
  amount_above_maximum: El monto es superior al máximo que prestamos con este producto.
  term_too_short: El plazo es más corto que el que ofrecemos con este producto.
  term_too_long: El plazo es más largo que el que ofrecemos con este producto.
  shape_not_offered: No ofrecemos esta forma de pago con este producto.
  balloon_too_large: La suma que queda por pagar al final es una parte del préstamo mayor de la que permitimos.
  down_payment_covers_price: El pago inicial que indica iguala o supera el precio total.
  low_income: Sus ingresos son bajos para este producto.
  gds_too_high: Con este préstamo, sus gastos de vivienda serían demasiado altos para sus ingresos.
  tds_too_high: Con este préstamo, sus pagos de deudas y gastos de vivienda serían demasiado altos para sus ingresos.
  little_income_left: Los gastos que indica y este préstamo dejarían a su hogar muy pocos ingresos para vivir.
  lump_sum_not_covered: Los ingresos indicados no bastan para reservar, durante el plazo, la suma que vence al final.
  refinancing_not_covered: El préstamo no basta para pagar las deudas que debe sustituir.
  under_age: Un solicitante es menor de 18 años, la edad mínima a la que prestamos.
  short_employment: Lleva poco tiempo en su empleo actual.
  short_residence: Lleva poco tiempo en su domicilio actual.
  residence_type: No tiene una vivienda propia totalmente pagada.
  age: Su edad redujo su puntuación.
  limited_relationship: Tiene pocas cuentas con nosotros, o ninguna.
  no_credit_cards: No tiene ninguna de las principales tarjetas de crédito.
  no_credit_history: Usted, u otro solicitante, no tiene historial de crédito que podamos evaluar.
  arrears: Su historial de crédito, o el de otro solicitante, muestra pagos incumplidos.
  credit_record: Su historial de crédito, o el de otro solicitante, no muestra que todos los pagos se hayan hecho a tiempo.
  poor_bureau_score: Su puntaje de crédito, o el de otro solicitante, está en el rango bajo. El informe de la agencia indica los factores.
  low_bureau_score: Su puntaje de crédito, o el de otro solicitante, es más bajo de lo que buscamos.
  ltv_too_high: El préstamo es elevado para el valor de la garantía.
  rate_too_low: La tasa de interés es demasiado baja para cubrir lo que nos costaría este préstamo.
  rate_too_high: La tasa de interés supera la que aceptamos normalmente.
conditions:
  Your income is verified.: Se verifican sus ingresos.
  Our security over the property is perfected.: Se formaliza nuestra garantía sobre el inmueble.
  The title and the legal description of the property are confirmed.: Se confirman el título y la descripción legal del inmueble.
  A survey of the property is supplied.: Se entrega un plano de medición del inmueble.
  No property tax is unpaid.: No hay impuestos sobre el inmueble pendientes de pago.
  There are no other claims on the property.: No hay otros gravámenes sobre el inmueble.
  An independent appraisal supports the property's value.: Una tasación independiente respalda el valor del inmueble.
  Mortgage insurance is in place.: Se ha contratado un seguro hipotecario.
  A credit bureau report shows a score of at least 580.: Un informe de crédito muestra un puntaje de 580 o más.
  A credit report on each applicant shows no missed payments that the application does not state.:
    El informe de crédito de cada solicitante no muestra pagos incumplidos que no consten en la solicitud.
  The debts that this loan replaces are paid off when it is drawn.: Las deudas que este préstamo sustituye se pagan al desembolsarlo.
  You show how the price is paid, with no other borrowing, and what any excess of the loan is for.:
    Usted acredita cómo se paga el precio, sin otros préstamos, y a qué se destina cualquier exceso.
  No applicant's credit bureau score is below the lowest that the application states.:
    Ningún solicitante tiene un puntaje de crédito inferior al más bajo que consta en la solicitud.

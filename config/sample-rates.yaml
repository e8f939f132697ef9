# Illustrative figures, not market data.
EURIBOR3M: 0.02
SOFR: 0.04

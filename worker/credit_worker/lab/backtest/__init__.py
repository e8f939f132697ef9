"""`backtest`: past loans under one policy or two."""

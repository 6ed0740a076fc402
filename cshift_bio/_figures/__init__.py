"""The figures of a fit, the numbers behind them, and what all figures share."""

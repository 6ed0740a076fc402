"""This part runs a fit as users meet it: its options, the choice of estimator and genes, and the checks."""

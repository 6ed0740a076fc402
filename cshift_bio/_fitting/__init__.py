"""The fit as users meet it: its options, the choice of estimator and genes, the checks and their wording."""

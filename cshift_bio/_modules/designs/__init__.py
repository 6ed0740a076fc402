"""Designs that the user states as formulas, and their analyses of variance and contrasts."""

"""The correlations that differ between two groups, tested by permutation."""

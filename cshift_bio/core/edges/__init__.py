"""Ranking pairs of genes, and finding the strongest without the dense matrix."""

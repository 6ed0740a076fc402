"""Readers of expression values, sample sheets and lists of genes."""

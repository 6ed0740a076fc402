"""Blocks of samples, the forms of a covariance, and tiles of it on threads."""

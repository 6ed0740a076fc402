"""Modules in other data: each sample's scores, and how well the modules hold there."""

"""Modules: groups of genes that rise and fall together, with their traits and pathways."""

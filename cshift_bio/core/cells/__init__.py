"""The fit of single-cell counts, from their moments."""

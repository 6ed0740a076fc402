"""A fit as plain values, and the places that hold them. docs/format.md describes the formats."""

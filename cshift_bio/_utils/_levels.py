"""The rates and sizes that summaries, tables and figures agree on."""

FDR = 0.05
"""What counts as a finding where the user names no rate: the field's convention."""
DEFAULT_TOP = 100_000
"""The edges that are listed where the user chooses none: about what Cytoscape still opens."""

"""A run in its steps, which the command, Python and R share. `_run.py` states their order."""

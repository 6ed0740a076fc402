"""Errors, arguments, memory, paths and progress: what every other part may use."""

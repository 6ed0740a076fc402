"""The page and the output folder, for Python, R and the command alike."""

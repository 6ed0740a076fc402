"""Find modules, which are groups of genes that rise and fall together, and test their traits and pathways."""

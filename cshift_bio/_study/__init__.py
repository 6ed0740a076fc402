"""This part holds what the user brought: the values, the samples' typed annotations, the design and the genes' ids."""

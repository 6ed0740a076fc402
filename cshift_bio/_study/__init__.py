"""What the user brought: the values, the samples' annotations with their types, the design and the genes' ids."""

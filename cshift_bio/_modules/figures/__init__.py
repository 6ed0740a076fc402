"""The figures of modules: scenes of all modules, scenes of one, and the functions that `pl` offers."""

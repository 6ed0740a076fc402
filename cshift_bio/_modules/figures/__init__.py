"""Draw modules. This has the scenes of all modules, the scenes of one, and the functions that `pl` offers."""

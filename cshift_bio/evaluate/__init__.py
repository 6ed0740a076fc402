"""The classical normalisations, and the paper's experiments. `cshift_bio.compare` puts them side by side."""

from ._baselines import normalize
from ._experiments import reproduce

__all__ = ["normalize", "reproduce"]

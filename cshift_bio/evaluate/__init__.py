"""These functions run the classical normalisations and the paper's experiments.

`cs.compare` puts the methods side by side.
"""

from ._baselines import normalize
from ._experiments import reproduce

__all__ = ["normalize", "reproduce"]

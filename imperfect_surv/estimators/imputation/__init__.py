"""Multiple imputation from diaries, and the odds that weight its draws."""

from ._imputers import CondomWeightedImputer, HTImputer
from ._odds import estimate_odds

__all__ = ["CondomWeightedImputer", "HTImputer", "estimate_odds"]

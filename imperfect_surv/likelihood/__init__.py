"""The one likelihood. Other packages import from its rooms, which import only those above them.

- ``records``: what each record says about the time of its event
- ``core``: the likelihood, the scores and the information of any records under any model
- ``accuracy``: test models, which say how likely a result is given the truth
- ``curves``: baselines, and how covariates act on them
- ``masses``: the fast path for free masses
- ``solvers``: the maximum in one family of curves
- ``problems``: unknown accuracy, and the uncertainty of the maximum
- ``delays``: doubly censored data
- ``reading``: the one dispatch from a record to its likelihood, for fits and scores
- ``states``: competing risks, and illness with death
- ``markov``: Markov chains that are seen at visits, and may be misread
- ``acts``: the risk of each episode of exposure
"""

from .accuracy import SensitivityCurve, Validation
from .curves import Curve

__all__ = ["Curve", "SensitivityCurve", "Validation"]

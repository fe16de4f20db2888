"""Pass on ``predict_risk`` from an estimator inside an interval method."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.metaestimators import available_if

from ..._typing import Data
from ...estimators import final_step, unwrap


def _predicts_risk(wrapper: Any) -> bool:
    final = unwrap(wrapper)[0] if "_result" in vars(wrapper) else final_step(wrapper.estimator)[0]
    return hasattr(final, "predict_risk")


class PredictsRisk:
    @available_if(_predicts_risk)
    def predict_risk(self, episodes: Data, X: Data = None, *, duration: float = 0.0) -> Any:
        """As ``PerActRisk.predict_risk``."""
        final, seen = unwrap(self, X)
        if isinstance(X, pd.DataFrame) and not hasattr(seen, "columns"):
            # A transformer dropped the index, by which rows are matched to the episodes' subjects.
            values = seen.toarray() if hasattr(seen, "toarray") else np.asarray(seen)
            seen = pd.DataFrame(values, index=X.index)
        return final.predict_risk(episodes, seen, duration=duration)

"""What every estimator shares: its capabilities, its fit and its result."""

from ._capabilities import NO_PROFILE, Capabilities, Refused, Support
from ._cautions import (
    bias_cautions,
    cluster_cautions,
    hidden_prevalence_cautions,
    share_cautions,
    strata_cautions,
    support_cautions,
    tail_cautions,
)
from ._composites import (
    ForeignResult,
    capabilities_of,
    check_not_frozen,
    column_names_at_end,
    final_step,
    fit_any,
    fit_keeping_data,
    interval_method,
    is_robust,
    layers,
    result_of,
    unwrap,
)
from ._curve_cautions import curve_cautions
from ._derived import Derived
from ._estimator import Inputs, SurvivalEstimator
from ._likelihood import LikelihoodEstimator, adopt_accuracy, shares_of, stopping_of
from ._likelihood_result import FittedData, LikelihoodResult, Specification, estimated_accuracy
from ._origin_cautions import origin_cautions
from ._result import HazardSums, Parameter, Range, Result, Variance

__all__ = [
    "NO_PROFILE",
    "Capabilities",
    "Derived",
    "FittedData",
    "ForeignResult",
    "HazardSums",
    "Inputs",
    "LikelihoodEstimator",
    "LikelihoodResult",
    "Parameter",
    "Range",
    "Refused",
    "Result",
    "Specification",
    "Support",
    "SurvivalEstimator",
    "Variance",
    "adopt_accuracy",
    "bias_cautions",
    "capabilities_of",
    "check_not_frozen",
    "cluster_cautions",
    "column_names_at_end",
    "curve_cautions",
    "estimated_accuracy",
    "final_step",
    "fit_any",
    "fit_keeping_data",
    "hidden_prevalence_cautions",
    "interval_method",
    "is_robust",
    "layers",
    "origin_cautions",
    "result_of",
    "share_cautions",
    "shares_of",
    "stopping_of",
    "strata_cautions",
    "support_cautions",
    "tail_cautions",
    "unwrap",
]

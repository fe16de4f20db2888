"""Multiple imputation of the infection time from a diary of exposures."""

from typing import Any

from ..._typing import Seed
from ._base import Imputer


class CondomWeightedImputer(Imputer):
    """Impute each infection from the diary, favouring unprotected episodes (Jamtsho, 2016).

    Each imputation draws one episode in ``(left, right]`` for each infected subject. The curve
    is the mean of the Kaplan-Meier curves. Episodes of unknown protection get the mean weight.
    With ``entry``, only later episodes are drawn, and a subject is at risk only from then on.

    Given ``EpisodeData``, it draws whether each subject was infected, and when, from the model of
    ``PerActRisk`` at these ``odds``. Of the episodes' columns, only ``protected`` is used.

    Parameters
    ----------
    odds : float, default=10.0
        The sampling weight of an unprotected episode, relative to a protected one.
    estimator : scikit-survival model, optional
        Fit a clone to each imputed data set, with covariates, and average the predictions.
        With ``entry`` it must be one of this package's.
    n_imputations : int, default=20
        How many data sets to draw.
    no_episode : {"right", "uniform"}, default="right"
        For ``DiaryData``: the time for an infected subject with no episode in the interval.
    background : bool, default=False
        For ``EpisodeData``: add a constant hazard for acts that were never reported.
    sensitivity, specificity, window, window_sensitivity, estimate
        For ``EpisodeData`` with test results, as in ``MisclassifiedNPMLE``.
    n_jobs : int, optional
        How many clones of ``estimator`` to fit at once.
    random_state : int, RandomState or Generator, optional
        Seeds the draws, and ``estimator`` if it has no seed.

    Attributes
    ----------
    curve_ : Curve
        The marginal survival curve of the cohort.
    imputations_ : structured ndarray of shape (n_imputations, n_subjects)
        Each row is a scikit-survival outcome, with the fields ``event`` and ``time``. A subject
        with a whole-number weight has that many columns. Delayed entry adds the field ``entry``,
        which this package reads and scikit-survival's models refuse.
    n_without_episode_ : int
        How many infected subjects of ``DiaryData`` had no episode to draw.
    episode_hazard_ : float or None
        A protected episode's hazard; None if the diaries cover only the intervals of infection.
    background_ : float
        For ``EpisodeData``: the hazard per unit of time from unreported acts.
    sensitivity_, specificity_, window_sensitivity_ : float, tuple, dict or None
        For test results: as given or as estimated.
    estimators_ : list
        The fitted clones of ``estimator``.
    coef_, standard_error_ : ndarray of shape (n_features,)
        Pooled by Rubin's rules, if ``estimators_`` are Cox models with the same covariates.

    See Also
    --------
    HTImputer : Every episode equally likely.
    estimate_odds : Estimates ``odds`` from the diaries.
    DiaryData, EpisodeData : The records that it takes.

    References
    ----------
    Jamtsho (2016). Estimation of survival functions for interval-censored sexually transmitted
    disease data. Master's thesis, Texas State University.

    Examples
    --------
    >>> from imperfect_surv import CondomWeightedImputer, DiaryData
    >>> diaries = DiaryData([0, 30], [30, None], [[4, 25], []], [[0, 1], []])
    >>> model = CondomWeightedImputer(n_imputations=2000, random_state=0).fit(diaries)
    >>> model.predict_survival([10, 30]).round(2)
    array([0.55, 0.5 ])
    """

    def __init__(
        self,
        odds: float = 10.0,
        *,
        estimator: Any = None,
        n_imputations: int = 20,
        no_episode: str = "right",
        background: bool = False,
        sensitivity: Any = 1.0,
        specificity: Any = 1.0,
        window: Any = None,
        window_sensitivity: Any = None,
        estimate: Any = (),
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.odds = odds
        self.estimator = estimator
        self.n_imputations = n_imputations
        self.no_episode = no_episode
        self.background = background
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.window = window
        self.window_sensitivity = window_sensitivity
        self.estimate = estimate
        self.n_jobs = n_jobs
        self.random_state = random_state


class HTImputer(Imputer):
    """Impute each infection from the diary, every episode equally likely (Harezlak and Tu, 2006).

    It is ``CondomWeightedImputer`` with ``odds=1``, and has the same attributes.

    Parameters
    ----------
    estimator, n_imputations, no_episode, n_jobs, random_state
        As in ``CondomWeightedImputer``.
    background, sensitivity, specificity, window, window_sensitivity, estimate
        As in ``CondomWeightedImputer``, for ``EpisodeData``.

    See Also
    --------
    CondomWeightedImputer : Favours unprotected episodes.
    TurnbullNPMLE : Uses the intervals and ignores the diaries.

    References
    ----------
    Harezlak and Tu (2006). Estimation of survival functions in interval and right censored data
    using STD behavioural diaries. Statistics in Medicine 25, 4053-4064.

    Examples
    --------
    >>> from imperfect_surv import DiaryData, HTImputer
    >>> diaries = DiaryData([0, 30], [30, None], [[4, 25], []])
    >>> HTImputer(n_imputations=2000, random_state=0).fit(diaries).predict_survival([10]).round(2)
    array([0.75])
    """

    odds = 1.0

    def __init__(
        self,
        *,
        estimator: Any = None,
        n_imputations: int = 20,
        no_episode: str = "right",
        background: bool = False,
        sensitivity: Any = 1.0,
        specificity: Any = 1.0,
        window: Any = None,
        window_sensitivity: Any = None,
        estimate: Any = (),
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.n_imputations = n_imputations
        self.no_episode = no_episode
        self.background = background
        self.sensitivity = sensitivity
        self.specificity = specificity
        self.window = window
        self.window_sensitivity = window_sensitivity
        self.estimate = estimate
        self.n_jobs = n_jobs
        self.random_state = random_state

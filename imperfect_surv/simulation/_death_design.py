"""A simulated study in which death competes with the onset of an illness."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import integrate, stats

from .._checks import as_generator, as_times, check_count, check_positive
from .._typing import Array, Data, Seed
from ..likelihood import SensitivityCurve
from ..outcomes import IllnessDeathData, PanelData
from ._distributions import draw
from ._test_results import chance_of_positive, check_errors, draw_results

# A hazard with a hump, one that rises, and one that falls. None is Weibull's.
_ONSET = stats.lognorm(0.8, scale=7)
_DEATH = stats.gompertz(0.1, scale=6)
_DEATH_AFTER_ONSET = stats.lomax(3, scale=10)
_GAP = stats.uniform(0.5, 1.5)


@dataclass(frozen=True)
class IllnessDeathDesign:
    """Simulated results of an imperfect test, taken at each visit until death or the end.

    Parameters
    ----------
    n_subjects : int, default=500
        The size of a sample.
    onset : frozen scipy.stats distribution, default=lognorm(0.8, scale=7)
        Its hazard is that of the onset. Like the next two it is continuous, on positive times.
    death : frozen scipy.stats distribution, default=gompertz(0.1, scale=6)
        Its hazard is that of death without the illness.
    death_after_onset : frozen scipy.stats distribution, default=lomax(3, scale=10)
        Its hazard is that of death with the illness, by the study's time.
    visits : int, default=8
        The most visits that a subject has.
    gap : scipy.stats distribution, default=uniform(0.5, 1.5)
        Of the time to the next visit.
    end : float, default=10.0
        When follow-up ends. Every death until then is seen.
    sensitivity, specificity, error_correlation
        As in ``PanelDesign``: by default 0.8, 0.98 and 0.

    See Also
    --------
    imperfect_surv.IllnessDeath : Estimates the curves of this design.

    Examples
    --------
    >>> from imperfect_surv.simulation import IllnessDeathDesign
    >>> IllnessDeathDesign().states([5]).round(2)
    array([[0.58, 0.22, 0.2 ]])
    """

    n_subjects: int = 500
    _: KW_ONLY
    onset: Any = _ONSET
    death: Any = _DEATH
    death_after_onset: Any = _DEATH_AFTER_ONSET
    visits: int = 8
    gap: Any = _GAP
    end: float = 10.0
    sensitivity: float | SensitivityCurve = 0.8
    specificity: float = 0.98
    error_correlation: float = 0.0

    def survival(self, times: Data) -> Array:
        """The true chance of being alive and free of the illness."""
        onset, death, _ = self._hazards()
        return onset.sf(as_times(times)) * death.sf(as_times(times))

    def states(self, times: Data) -> Array:
        """The true chances of being free, ill and dead, along the last axis."""
        free, ill = self.survival(times), self._fell_ill(as_times(times), alive=True)
        return np.stack([free, ill, 1 - free - ill], axis=-1)

    def incidence(self, times: Data) -> Array:
        """The true share who ever fell ill, dead or alive."""
        return self._fell_ill(as_times(times), alive=False)

    def sample(self, random_state: Seed = None) -> IllnessDeathData:
        """Draw one study."""
        rng, n = as_generator(random_state), check_count(self.n_subjects, "n_subjects")
        onset, death, after = self._hazards()
        onsets, deaths = draw(onset, n, rng), draw(death, n, rng)
        deaths = np.where(onsets < deaths, after.isf(after.sf(onsets) * rng.random(n)), deaths)
        visits = np.cumsum(draw(self.gap, (n, check_count(self.visits, "visits")), rng), axis=1)
        check_errors(self)
        lags = visits - onsets[:, None]
        chance = chance_of_positive(self, lags >= 0, lags)
        results = draw_results(chance, np.arange(n)[:, None], self.error_correlation, rng)
        panel = PanelData(np.repeat(np.arange(n), self.visits), visits.ravel(), results.ravel())
        return until_death(panel, deaths, check_positive(self.end, "end"))

    def _hazards(self) -> tuple[Any, ...]:
        names = ("onset", "death", "death_after_onset")
        for name in names:
            given = getattr(self, name)
            family = getattr(given, "dist", None)
            if not isinstance(family, stats.rv_continuous) or given.support()[0] < 0:
                raise ValueError(
                    f"{name} must be a frozen, continuous scipy.stats distribution of positive "
                    "times, such as stats.gamma(2, scale=5)."
                )
        return tuple(getattr(self, name) for name in names)

    def _fell_ill(self, times: Array, alive: bool) -> Array:
        """``integral of S02(u) dF01(u)`` up to ``t``; for the living, times ``S12(t) / S12(u)``."""
        onset, death, after = self._hazards()
        most = onset.cdf(times)

        def integrand(share: float) -> Array:
            u = onset.ppf(share * most)
            with np.errstate(invalid="ignore"):  # where nobody can survive the illness
                lives = np.nan_to_num(np.exp(after.logsf(times) - after.logsf(u))) if alive else 1
            return most * death.sf(u) * lives

        return integrate.quad_vec(integrand, 0, 1, epsabs=1e-7)[0]


def until_death(panel: PanelData, deaths: Array, end: float) -> IllnessDeathData:
    """Leave out the tests after each death or the end. ``panel`` numbers its subjects from 0."""
    frame = panel.to_frame()
    death = deaths[frame["subject"]]
    frame = frame.assign(exit=np.minimum(death, end), died=death <= end)
    taken = frame["time"] <= frame["exit"]
    tests = frame.columns.intersection(["time", "result", "test"])
    frame[tests] = frame[tests].where(taken)
    # A subject's first row stays, blank if need be, so that the untested count too.
    return IllnessDeathData.from_frame(frame[taken | ~frame["subject"].duplicated()])

"""The misclassification model with priors on how the outcome is recorded, sampled by NUTS."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, xlogy

from cdm_engine.stats.arrays import Floats
from cdm_engine.stats.misclassification import EXPOSURE, Counts, Recording, chances

INTERCEPT_SD = 10.0


class Priors(NamedTuple):
    """Normal priors. The first two hold logit sensitivity, logit specificity, delta and gamma;
    a standard deviation of 0 fixes that parameter."""

    means: Floats
    deviations: Floats
    coefficient_sd: float


class Draws(NamedTuple):
    """By chain and draw."""

    coefficients: Floats
    measurement: Floats
    divergences: int


class Posterior:
    """A point holds the coefficients, and then each free measurement parameter in prior sds."""

    def __init__(self, counts: Counts, priors: Priors) -> None:
        self.counts, self.priors, self.width = counts, priors, counts.design.shape[1]
        self.loadings = np.diag(priors.deviations)[priors.deviations > 0]
        slopes = [priors.coefficient_sd] * (self.width - 1)
        self.precision = np.array([INTERCEPT_SD, *slopes, *[1] * len(self.loadings)]) ** -2.0

    def measurement(self, points: Floats) -> Floats:
        return np.asarray(self.priors.means + points[..., self.width :] @ self.loadings)

    def energy(self, point: Floats) -> tuple[float, Floats]:
        """The negated log density, and its gradient."""
        x, yes, persons = self.counts
        exposed = x[:, EXPOSURE]
        sensitive, specific, delta, gamma = self.measurement(point)
        hit = expit(sensitive + (delta + gamma) * exposed)
        alarm = expit(delta * exposed - specific)
        risk, rest, seen, unseen = chances(x @ point[: self.width], Recording(hit, alarm))
        seen, unseen = np.maximum(seen, 1e-150), np.maximum(unseen, 1e-150)
        score = yes / seen - (persons - yes) / unseen
        by_hit, by_alarm = score * risk * hit * (1 - hit), score * rest * alarm * (1 - alarm)
        by_gamma = by_hit @ exposed
        by_measurement = [by_hit.sum(), -by_alarm.sum(), by_gamma + by_alarm @ exposed, by_gamma]
        gradient = np.concatenate(
            [(score * (hit - alarm) * risk * rest) @ x, self.loadings @ by_measurement]
        )
        value = (xlogy(yes, seen) + xlogy(persons - yes, unseen)).sum()
        return float(self.precision @ point**2 / 2 - value), self.precision * point - gradient

    def mode(self) -> tuple[Floats, Floats]:
        """The peak, and a root of the covariance that the curvature there suggests."""
        start = np.zeros(len(self.precision))
        recorded, persons = self.counts.recorded.sum(), self.counts.persons.sum()
        start[0] = np.log((recorded + 0.5) / (persons - recorded + 0.5))
        peak = minimize(self.energy, start, jac=True, method="BFGS").x
        steps = 1e-5 * np.eye(len(peak))
        curvature = np.array([self.energy(peak + h)[1] - self.energy(peak - h)[1] for h in steps])
        sizes, axes = np.linalg.eigh((curvature + curvature.T) / 4e-5)
        return peak, axes / np.sqrt(np.maximum(sizes, self.precision.min()))


def sample(
    counts: Counts, priors: Priors, chains: int, draws: int, acceptance: float, seed: int
) -> Draws:
    """Each chain warms up for as many iterations as it then draws."""
    import mici

    posterior, random = Posterior(counts, priors), np.random.default_rng(seed)
    # The records fix only a thin ridge. In these coordinates it starts out round.
    peak, root = posterior.mode()

    def slope_and_energy(position: Floats) -> tuple[Floats, float]:
        value, gradient = posterior.energy(peak + root @ position)
        return gradient @ root, value

    with np.errstate(all="ignore"):
        _, traces, statistics = mici.sample_hmc_chains(
            draws,
            draws,
            list(random.uniform(-2, 2, (chains, len(peak)))),
            lambda position: slope_and_energy(position)[1],
            grad_neg_log_dens=slope_and_energy,
            seed=random,
            adapters=[
                mici.adapters.DualAveragingStepSizeAdapter(acceptance),
                mici.adapters.OnlineCovarianceMetricAdapter(),
            ],
            display_progress=False,
        )
    points = peak + np.array(traces["pos"]) @ root.T
    return Draws(
        points[..., : posterior.width],
        posterior.measurement(points),
        int(np.sum(statistics["diverging"])),
    )

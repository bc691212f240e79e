"""Whether Markov chains have converged. Draws come as a row per chain.

Each chain is cut in two, so that a drift shows, and draws are replaced by the normal scores of
their ranks, so that heavy tails do no harm.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from cdm_engine.stats.arrays import Floats


def _scores(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return np.asarray(
        ndtri((rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))
    )


def _variances(scores: Floats) -> tuple[float, float]:
    """Within the chains, and overall."""
    within, length = scores.var(axis=1, ddof=1).mean(), scores.shape[1]
    return within, within * (length - 1) / length + scores.mean(axis=1).var(ddof=1)


@np.errstate(divide="ignore", invalid="ignore")
def r_hat(draws: Floats) -> float:
    """Near 1 when the chains agree in both location and spread."""
    pairs = (_variances(_scores(x)) for x in (draws, np.abs(draws - np.median(draws))))
    return max(float(np.sqrt(overall / within)) for within, overall in pairs)


@np.errstate(divide="ignore", invalid="ignore")
def effective_draws(draws: Floats) -> float:
    """As many independent draws would place the centre as well."""
    scores = _scores(draws)
    length = scores.shape[1]
    spectrum = np.abs(np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectrum)[:, :length].mean(axis=0) / length
    within, overall = _variances(scores)
    correlations = np.r_[1, 1 - (within - covariances[1:]) / overall]
    # Sums of neighbouring lags are positive and fall; where they stop doing so, it is noise.
    pairs = np.minimum.accumulate(correlations[: length // 2 * 2].reshape(-1, 2).sum(axis=1))
    return float(scores.size / max(2 * pairs[pairs > 0].sum() - 1, 1 / np.log10(scores.size)))

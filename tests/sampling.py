"""Statistical assertions. Each allows for sampling error alone, at one false-alarm rate."""

import numpy as np
from scipy import stats

ALPHA = 1e-4  # for each assertion, however many comparisons it makes


def critical(comparisons=1):
    return stats.norm.isf(ALPHA / 2 / comparisons)


def assert_mean(samples, expected):
    """Samples run along the first axis."""
    samples = np.asarray(samples, float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    bound = stats.t.isf(ALPHA / 2 / error.size, len(samples) - 1) * error + 1e-12
    miss = np.abs(samples.mean(axis=0) - expected)
    assert (miss <= bound).all(), f"mean {samples.mean(axis=0)}, expected {expected} +- {bound}"


def assert_share(successes, trials, expected, reference_trials=None):
    """`reference_trials` says that the expected share was itself measured, in so many trials."""
    successes = int(successes)
    if reference_trials is None:
        p = stats.binomtest(successes, trials, expected).pvalue
    else:
        theirs = round(expected * reference_trials)
        table = [[successes, trials - successes], [theirs, reference_trials - theirs]]
        p = stats.fisher_exact(table).pvalue
    assert p > ALPHA, f"{successes} of {trials}, expected a share of {expected}"


def largest_difference(a, b):
    """The largest z-score between two samples' means and spreads, over the critical value."""
    a, b = (np.asarray(x, float).reshape(len(x), -1) for x in (a, b))
    centre = np.concatenate([a, b]).mean(axis=0)
    a, b = (np.hstack([x, np.abs(x - centre)]) for x in (a, b))
    error = np.sqrt(a.var(axis=0) / len(a) + b.var(axis=0) / len(b)) + 1e-9
    return (np.abs(a.mean(axis=0) - b.mean(axis=0)) / error).max() / critical(len(error))

"""Each link's next PRR, by a regression that is fitted to the history it is applied to.

A link's long-run mean is corrected by a few terms. Their weights are those that would have
predicted each past survey best from the surveys before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..survey import Floats
from .history import History

HALF_LIVES = np.array([2.0, 8.0, 64.0])  # in typical gaps between surveys
_CONTENDER = 8  # a link counts in the fit by (its PRR / its sender's best) to this power
_FLOOR = 1e-4
_USUAL_FALL = 4.0  # standard deviations

# Each term's weight before there is evidence, and how far off that may be.
_PRIORS = {
    "collapse": (0.5, 0.1),  # the part of the last fall that the link's past cannot explain
    "fall": (0.0, 0.5),  # of the recent mean; apart from a rise, since falls tend to last longer
    "rise": (0.0, 0.5),
    "earlier": (0.0, 0.5),  # the middle mean against the long-run one
    "network": (0.0, 0.5),  # the recent trend of all links
    "middling": (0.0, 0.1),
    "luck": (0.0, 0.05),  # links that look perfect can only get worse
    "volatility": (0.0, 0.5),
    "reverse": (0.0, 0.5),
}


@dataclass(frozen=True)
class _Outlook:
    """What was known of each link after some survey."""

    mean: Floats
    terms: Floats  # [link, term]
    contention: Floats
    evidence: Floats  # in surveys of typical size


def forecasts(history: History) -> Floats:
    """A row for each survey: the PRRs expected of the next, knowing none later."""
    prior, leeway = np.array(list(_PRIORS.values())).T
    size = _sample_weights(history)
    products, total = np.zeros((len(prior) + 1,) * 2), 1e-9
    # A short history can show a trend; no link is promised more than it ever gave.
    expected: Floats = np.maximum.accumulate(np.nan_to_num(history.prr)).clip(max=1 - _FLOOR)
    earlier = None
    for row, outlook in enumerate(_outlooks(history, size)):
        if earlier:
            error = np.nan_to_num(history.prr[row]) - earlier.mean - earlier.terms @ prior
            rows = np.column_stack([earlier.terms, error])
            # The error is noisy if either the forecast or its check rests on few packets.
            evidence = size[row] * earlier.evidence / (size[row] + earlier.evidence + 1e-9)
            weight = earlier.contention * evidence
            products += rows.T @ (rows * weight[:, None])
            total += weight.sum()
        gram, moment, squares = products[:-1, :-1], products[:-1, -1], products[-1, -1]
        learned = np.linalg.solve(gram + np.diag((squares / total + 1e-12) / leeway**2), moment)
        corrected = outlook.mean + outlook.terms @ (prior + learned)
        expected[row] = corrected.clip(outlook.mean / 10, expected[row])
        earlier = outlook
    return expected


def recency(steps: Floats) -> Floats:
    """Each survey's share of the long-run mean."""
    ages = steps.sum() - steps.cumsum()
    weights: Floats = 0.5 ** (ages / HALF_LIVES[-1]).clip(max=500)
    return weights / float(weights.sum())


def _binomial(prr: Floats) -> Floats:
    variance: Floats = (prr * (1 - prr)).clip(min=_FLOOR)
    return variance


def _contention(history: History, prr: Floats) -> Floats:
    """Only links that could end up in a tree need to be predicted well."""
    best = np.full(history.size, 1e-9)
    np.maximum.at(best, history.src, prr)
    contention: Floats = (prr / best[history.src]) ** _CONTENDER
    return contention


def _sample_weights(history: History) -> Floats:
    """How much each measurement says, against a typical one; 0 where there is none.

    Its variance is p(1 - p)(1/sent + unrest), so more packets help only until the links' own
    unrest between surveys dominates.
    """
    prr, sampling = history.prr, 1 / history.sent
    middle = (prr[1:] + prr[:-1]) / 2
    unit = middle * (1 - middle)
    excess = np.nansum(np.diff(prr, axis=0) ** 2 - unit * (sampling[1:] + sampling[:-1]))
    unrest = max(0.0, float(excess / (2 * np.nansum(unit) + 1e-9)))
    return np.where(np.isnan(prr), 0, (np.median(sampling) + unrest) / (sampling + unrest))


def _outlooks(history: History, size: Floats) -> Iterator[_Outlook]:
    reverse = history.columns(history.dst, history.src)
    weights, sums = np.zeros((2, len(HALF_LIVES), len(history.src)))
    squares, mean, volatility = np.zeros((3, len(history.src)))
    measured = zip(np.nan_to_num(history.prr), history.sent, size, history.steps, strict=True)
    for prr, sent, weight, step in measured:
        usual = _USUAL_FALL * np.sqrt(volatility**2 + (_binomial(mean) + 1 / sent) / sent)
        collapse = np.where(weight > 0, (prr - mean + usual).clip(max=0), 0)
        decay = 0.5 ** (step / HALF_LIVES[:, None])
        weights, sums = decay * weights + weight, decay * sums + weight * prr
        squares = decay[-1] * squares + weight * prr**2
        evidence = weights[-1]
        mean = sums[-1] / (evidence + 1e-300)
        volatility = np.sqrt((squares / (evidence + 1e-300) - mean**2).clip(min=0))
        lately, earlier = (sums[:-1] - weights[:-1] * mean) / (weights[:-1] + 1e-9)
        asymmetry = np.where((reverse >= 0) & (evidence[reverse] > 0), mean[reverse] - mean, 0)
        doubt = 1 / np.sqrt(evidence.clip(min=0.25))
        contention, room = _contention(history, mean), mean * (1 - mean)
        terms = {
            "collapse": collapse * (1 - weight / (evidence + 1e-300)),  # less what `mean` took in
            "fall": lately.clip(max=0),
            "rise": lately.clip(min=0),
            "earlier": earlier,
            "network": room * (contention @ lately) / (contention @ room + 1e-9),
            "middling": room,
            "luck": doubt * mean,
            "volatility": doubt * volatility,
            "reverse": doubt * asymmetry,
        }
        columns = np.column_stack([terms[name] for name in _PRIORS])
        yield _Outlook(mean, columns, contention, evidence)

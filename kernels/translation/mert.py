"""The exact line search of minimum error rate training (Och 2003), and the counts of BLEU that it adds up."""

import numpy as np

from treecast.kernels.base.jit import Doubles, Longs, inner, kernel

ORDER = 4
LENGTH, REFERENCE_LENGTH, CORRECT, TOTAL = 0, 1, 2, 2 + ORDER  # The last two have a column for each order.
COLUMNS = 2 + 2 * ORDER
_BEYOND = 0.1  # How far past the first or last turning point a step goes.


@kernel
def bleu_counts(offsets: Longs, words: Longs, reference: Longs) -> Longs:
    """Return the BLEU statistics [translations, COLUMNS] of the translations of one sentence against its reference."""
    counts = np.zeros((len(offsets) - 1, COLUMNS), np.int64)
    is_used = np.empty(len(reference), np.bool_)
    for row in range(len(counts)):
        own = words[offsets[row] : offsets[row + 1]]
        counts[row, LENGTH] = len(own)
        counts[row, REFERENCE_LENGTH] = len(reference)
        for extra in range(ORDER):
            is_used[:] = False
            counts[row, TOTAL + extra] = max(len(own) - extra, 0)
            for start in range(len(own) - extra):
                for other in range(len(reference) - extra):
                    same = 0
                    while same <= extra and own[start + same] == reference[other + same]:
                        same += 1
                    if same > extra and not is_used[other]:
                        is_used[other] = True
                        counts[row, CORRECT + extra] += 1
                        break
    return counts


@inner
def _log_bleu(counts: Longs) -> float:
    """Return the log of BLEU. It is slightly smoothed, so that a set without any correct 4-gram can still improve."""
    score = min(1 - counts[REFERENCE_LENGTH] / max(counts[LENGTH], 1), 0.0)
    for extra in range(ORDER):
        score += np.log(max(counts[CORRECT + extra], 1e-3) / max(counts[TOTAL + extra], 1)) / ORDER
    return score


@kernel
def best_step(offsets: Longs, scores: Doubles, slopes: Doubles, counts: Longs) -> tuple[float, float]:
    """Return the step that maximises BLEU when translations are ranked by score + step * slope, and that BLEU."""
    total = np.zeros(COLUMNS, np.int64)
    turns = np.empty(len(scores))
    changes = np.empty((len(scores), 2), np.int64)  # The best translation before and after each turn.
    size = 0
    for sentence in range(len(offsets) - 1):
        rows = range(offsets[sentence], offsets[sentence + 1])
        best = offsets[sentence]
        for row in rows:
            if slopes[row] < slopes[best] or (slopes[row] == slopes[best] and scores[row] > scores[best]):
                best = row
        for column in range(COLUMNS):
            total[column] += counts[best, column]
        while True:
            turns[size] = np.inf
            following = best
            for row in rows:
                if slopes[row] > slopes[best]:
                    crossing = (scores[best] - scores[row]) / (slopes[row] - slopes[best])
                    if crossing < turns[size]:
                        turns[size] = crossing
                        following = row
            if following == best:
                break
            changes[size, 0] = best
            changes[size, 1] = best = following
            size += 1
    order = np.argsort(turns[:size])
    step = turns[order[0]] - _BEYOND if size else 0.0
    highest = _log_bleu(total)
    for place in range(size):
        for column in range(COLUMNS):
            total[column] += counts[changes[order[place], 1], column] - counts[changes[order[place], 0], column]
        start = turns[order[place]]
        end = turns[order[place + 1]] if place + 1 < size else start + 2 * _BEYOND
        if end - start > 1e-7 and _log_bleu(total) > highest:
            highest = _log_bleu(total)
            step = (start + end) / 2
    return step, 100 * np.exp(highest)

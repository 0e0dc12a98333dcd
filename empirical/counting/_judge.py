"""How far a count can be trusted: firm, weak or none, and why. benchmarks/verdict.py measures these rules."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from empirical.counting._candidates import Ranks
from empirical.counting._count import NOISE_R2, Count, scored
from empirical.counting._holdout import Prediction
from empirical.preparing._checks import WANDERING, Check
from empirical.preparing._preprocess import Prepared
from estimators._siblings import HeldOut, Panel

_FEWEST_DATES = 15
_RECURS = 0.85
_MOST_FILLED = 0.25


class Evidence(NamedTuple):
    prepared: Prepared
    panel: Panel
    checks: list[Check]
    found: Count
    mended: Ranks | None  # the count once the failed checks' keys are applied
    on_parts: list[Ranks | None]
    scores: HeldOut
    prediction: Prediction

    def r2(self, ranks: Ranks) -> float:
        return self.scores.r2(scored(self.scores, ranks, self.panel.dims))

    @property
    def recurs(self) -> float:
        return self.on_parts.count(self.found.ranks) / len(self.on_parts)

    @property
    def left_to_predict(self) -> bool:
        """Whether larger ranks predict clearly better than all the terms that were found."""
        terms = self.found.terms
        found = tuple(np.sum([term.ranks for term in terms], axis=0).tolist()) if terms else self.found.ranks
        return self.r2(self.prediction.best) - self.r2(found) > max(self.prediction.error, 0.005)


def _obstacles(evidence: Evidence) -> Iterator[str]:
    """Reasons to name no count at all."""
    failed = [check.name for check in evidence.checks if not check.passed]
    if WANDERING in failed and evidence.mended != evidence.found.ranks:
        yield "the series wander or trend, and a count of such series means nothing"
    if evidence.panel.n < _FEWEST_DATES:
        yield f"{evidence.panel.n} dates are too few to tell factors from chance"
    if evidence.r2(evidence.found.ranks) < -1e-9:
        yield "the factors that were counted predict held-out entries worse than no factors do"
    if not any(evidence.found.ranks) and (r2 := evidence.r2(evidence.prediction.best)) > NOISE_R2:
        yield f"no factors were counted, yet some ranks predict {r2:.0%} of the variance of held-out entries"
    if failed and evidence.left_to_predict and np.greater(evidence.found.ranks, evidence.prediction.best).any():
        yield f"the panel fails a check ({', '.join(failed)}), and fewer factors than were counted predict better"


def _doubts(evidence: Evidence) -> Iterator[str]:
    """Reasons not to call the count firm."""
    count, prepared = evidence.found, evidence.prepared
    if failed := [check.name for check in evidence.checks if not check.passed]:
        yield f"the panel fails a check ({', '.join(failed)}), and that can change the count"
    if count.is_one_way:
        yield "factors that act on one side alone cannot be told apart from noise that is correlated on that side"
    if count.refusal and not any(count.ranks):
        yield "nothing predicts held-out entries, but no method here can show that such a panel has no factors"
    if evidence.recurs < _RECURS:
        yield f"it recurs on only {evidence.recurs:.0%} of the parts of the series that were tried"
    if any(count.at_limit):
        yield "it is the largest that was searched for, so there may be more factors"
    if not count.converged:
        yield "the iteration that counts did not settle"
    if evidence.left_to_predict:
        yield "larger ranks predict clearly better, so there are smaller factors or correlated noise beside these"
    if count.refusal and count.ranks not in (evidence.prediction.best, evidence.prediction.within):
        yield "the first choice cannot be used here, and held-out prediction does not confirm the count"
    if 1 - prepared.observed[:, ~prepared.absent].mean() > _MOST_FILLED:
        yield "over a quarter of the values were filled in"
    if not count.is_matrix:
        yield "the rules that count a vector or a tensor series cannot tell a factor from correlated noise"


def judge(evidence: Evidence) -> tuple[str, str]:
    """The confidence, and the reason for it as a clause."""
    if reason := next(_obstacles(evidence), None):
        return "none", reason
    if reason := next(_doubts(evidence), None):
        return "weak", reason
    return "firm", (
        f"every check passes, it recurs on {evidence.recurs:.0%} of the parts of the series that were tried, and "
        "no larger ranks predict clearly better"
    )


def allowed_range(evidence: Evidence) -> tuple[Ranks, Ranks]:
    """The least and the greatest rank in each mode among the answers that have some support."""
    count, on_parts = evidence.found, evidence.on_parts
    answers = [count.ranks, evidence.mended or count.ranks, tuple(np.add(count.ranks, count.at_limit))]
    answers += [ranks for ranks in on_parts if ranks and on_parts.count(ranks) >= 0.1 * len(on_parts)]
    if count.is_one_way:
        answers.append((0, 0))
    if not count.is_one_way or evidence.r2(evidence.prediction.best) >= evidence.r2(count.ranks):
        answers.append(evidence.prediction.within)
    return tuple(np.min(answers, axis=0).tolist()), tuple(np.max(answers, axis=0).tolist())

"""The count that the recommendation comes from, and the model that it belongs to."""

import contextlib
import dataclasses
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from empirical.counting._candidates import Candidate, Ranks, supported
from empirical.counting._settings import Settings
from estimators import InputError, Term
from estimators._siblings import Fit, HeldOut, MethodEntry, Options, Panel

FIRST_CHOICE, FALLBACK = "pervasive", "projected"
NOISE_R2 = 0.15  # less than this is put down to correlated noise


def _usual(options: Options, n: int, dims: tuple[int, ...]) -> Ranks:
    """A rank near n would only count the dates."""
    return tuple(limit if options.max_rank else min(limit, n // 2) for limit in supported(options, n, dims))


def widened(options: Options, n: int, dims: tuple[int, ...]) -> Ranks:
    """Half of a side of 3 to 6 is too narrow a search, so there it goes up to one below the side."""
    pairs = zip(dims, _usual(options, n, dims), strict=True)
    return tuple(d - 1 if 3 <= d <= min(6, n // 2) and not options.max_rank else limit for d, limit in pairs)


@dataclass(frozen=True)
class Counter:
    """A method that searches further on a short side, if its usual search ends at the limit there."""

    entry: MethodEntry

    def _up_to(self, limits: Ranks, panel: Panel) -> Fit:
        entry = self.entry.with_options(max_rank=limits)
        entry.check(panel.n, panel.dims)
        return entry.fit(panel)

    def fit(self, panel: Panel) -> tuple[Fit, Ranks]:
        """The fit, and the largest ranks that were open to it."""
        usual, limits = (each(self.entry.options, panel.n, panel.dims) for each in (_usual, widened))
        fit = self._up_to(usual, panel)
        if not any(rank in (0, old) and old < new for rank, old, new in zip(fit.ranks, usual, limits, strict=True)):
            return fit, limits
        with contextlib.suppress(InputError):
            further = self._up_to(limits, panel)  # it sees less of the noise, and so can lose a factor too
            return (further if np.greater_equal(further.ranks, fit.ranks).all() else fit), limits
        return fit, usual


class Count(NamedTuple):
    ranks: Ranks
    counter: Counter
    at_limit: list[bool]  # by mode
    converged: bool
    terms: tuple[Term, ...]
    refusal: str  # why the first choice was not used
    dims: tuple[int, ...]

    @property
    def is_one_way(self) -> bool:
        return any(self.ranks) and not all(self.ranks)

    @property
    def is_vector(self) -> bool:
        """A matrix with one row or one column is a vector too."""
        return sum(d > 1 for d in self.dims) == 1

    @property
    def is_matrix(self) -> bool:
        return len(self.dims) == 2 and not self.is_vector

    @property
    def model(self) -> str:
        if not any(self.ranks):
            return "none"
        if self.is_vector:
            return "vector"
        if self.is_one_way:
            return "one-way by rows" if self.ranks[0] else "one-way by columns"
        if not self.is_matrix:
            return "tensor"
        return "two-way with local terms" if any(term.is_local for term in self.terms) else "two-way"


def _counter(method: str, candidates: list[Candidate], settings: Settings) -> Counter:
    """With the options that the user gave it, if it is among the methods."""
    entry = next((each.entry for each in candidates if each.entry.method == method), None)
    entry = entry or settings.estimator.parse([method])[0]
    is_taken = any(each.entry.label == method for each in candidates)
    return Counter(dataclasses.replace(entry, label=f"{method} (first choice)" if is_taken else method))


def scored(scores: HeldOut, ranks: Ranks, dims: tuple[int, ...]) -> Ranks:
    """The ranks under which `scores` has this answer. A one-way model leaves its other side whole."""
    ranks = tuple(rank or d * any(ranks) for rank, d in zip(ranks, dims, strict=True))
    scores.score([ranks])
    return ranks


def _one_way(panel: Panel, scores: HeldOut, options: Options) -> Count | None:
    """`pervasive` takes factors that act on one side alone for correlated noise.

    KSTP often counts correlated noise on the other side, so prediction decides whether that side has any factors.
    """
    counter = Counter(MethodEntry.of("KSTP", Options(max_rank=options.max_rank)))
    with contextlib.suppress(InputError):
        fit, limits = counter.fit(panel)
        r, c = fit.ranks
        sides = [ranks for ranks in ((r, 0), (0, c)) if scores.r2(scored(scores, ranks, panel.dims)) > NOISE_R2]
        if len(sides) == 1:
            return Count(sides[0], counter, np.equal(sides[0], limits).tolist(), True, (), "", panel.dims)
    return None


def _predicts_nothing(scores: HeldOut, limits: Ranks) -> bool:
    smallest = list(itertools.product(*(range(1, min(2, limit) + 1) for limit in limits)))
    scores.score(smallest)
    return max(map(scores.r2, smallest)) <= 0


def count(panel: Panel, scores: HeldOut, candidates: list[Candidate], settings: Settings) -> Count:
    counter, refusal = _counter(FIRST_CHOICE, candidates, settings), ""
    try:
        fit, limits = counter.fit(panel)
    except InputError as error:
        counter, refusal = _counter(FALLBACK, candidates, settings), str(error)
        fit, limits = counter.fit(panel)
    ranks = fit.ranks
    if refusal and _predicts_nothing(scores, limits):  # a ratio rule cannot answer 0 itself
        ranks = (0,) * len(ranks)
    if not any(ranks) and (one_way := _one_way(panel, scores, counter.entry.options)):
        return one_way
    found = np.sum([term.ranks for term in fit.terms], axis=0) if fit.terms else ranks
    at_limit = [bool(rank >= limit and d > 1) for rank, limit, d in zip(found, limits, panel.dims, strict=True)]
    return Count(ranks, counter, at_limit, fit.converged, fit.terms, refusal, panel.dims)

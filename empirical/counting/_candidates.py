"""The methods that are put to one panel, built in or the user's."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from empirical.counting._settings import Settings
from estimators import InputError, RankEstimate
from estimators._siblings import MethodEntry, Options, OwnFunction, Panel, Stream, kept_generators, naming

Ranks = tuple[int, ...]
RANK_NAMES = ("r", "c", "r3", "r4")


class Found(NamedTuple):
    ranks: Ranks
    warning: str
    fit: RankEstimate | None  # of a built-in method


def supported(options: Options, n: int, dims: tuple[int, ...]) -> Ranks:
    """The largest ranks to try: those asked for, or else half of each side, and less where n cannot support that."""
    wanted = options.max_ranks(dims, n)
    if options.max_rank:
        return wanted
    widths = options.widths(dims)
    limits = [(n - 2) * math.prod(widths) // width for width in widths]
    return tuple(rank if rank < limit else max(1, limit // 2) for rank, limit in zip(wanted, limits, strict=True))


@dataclass(frozen=True)
class Candidate:
    entry: MethodEntry
    function: OwnFunction | None = None

    def on(self, panel: Panel) -> MethodEntry:
        """The entry, with a search that this panel can support."""
        try:
            self.entry.check(panel.n, panel.dims)
        except InputError:
            entry = self.entry.with_options(max_rank=supported(self.entry.options, panel.n, panel.dims))
            entry.check(panel.n, panel.dims)
            return entry
        return self.entry

    def run(self, panel: Panel, seed: int, in_full: bool = True) -> Found:
        """Whatever goes wrong in a user's function is raised as an `InputError`."""
        try:
            if self.function:
                with kept_generators():
                    answer = self.function.estimate(
                        panel.y, Stream(lambda: np.random.SeedSequence(seed), np.random.PCG64)
                    )
                unsettled = "" if answer.converged else "It did not converge."
                return Found(answer.ranks, f"{answer.warning} {unsettled}".strip(), None)
            entry = self.on(panel)
            fit = entry.fit(panel)
            notes = [note for note in fit.notes if not note.startswith("With 1 ")]  # a vector series has no such side
            if entry is not self.entry:
                notes.append(f"With n = {panel.n}, the search was cut to max_rank = {entry.options.max_rank}.")
            return Found(fit.ranks, " ".join(notes), entry.estimate(panel, fit) if in_full else None)
        except InputError as error:
            raise InputError(f"{self.entry.label}: {error}") from None
        except (Exception, SystemExit) as error:
            if not self.function:
                raise
            raise InputError(
                f"{self.entry.label} raised {type(error).__name__}: {error}. Correct it, or leave it out."
            ) from error


def _candidate(entry: MethodEntry) -> Candidate:
    if entry.demean:
        raise InputError("With task=estimate, data.demean decides for every method. Leave out demean here.")
    if not entry.own:
        return Candidate(entry)
    target = entry.own["_target_"]
    function = target if callable(target) else OwnFunction.load(target)
    return Candidate(entry, OwnFunction(naming.described(target, {}), function, naming.own_options(entry.own), "y"))


def candidates_of(settings: Settings) -> list[Candidate]:
    return [_candidate(entry) for entry in settings.estimator.parse(settings.methods)]


def answers_of(
    candidates: list[Candidate], panel: Panel, settings: Settings
) -> tuple[list[tuple[Candidate, Found]], list[str]]:
    """A method that the user did not name is left out if it cannot run, with a sentence that says so."""
    answers, left_out = [], []
    for candidate in candidates:
        try:
            answers.append((candidate, candidate.run(panel, settings.seed)))
        except InputError as error:
            if any(key == "methods" or key.startswith("estimator.") for key in settings.given):
                raise
            left_out.append(f"Left out, {error}")
    return answers, left_out

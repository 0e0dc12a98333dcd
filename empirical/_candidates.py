"""The methods that are put to one panel, built in or the user's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from empirical._settings import Settings
from estimators import InputError, RankEstimate
from estimators._siblings import MethodEntry, OwnFunction, Panel, naming

FIRST_CHOICE = "whitened_het"


class Found(NamedTuple):
    r: int
    c: int
    warning: str
    fit: RankEstimate | None  # of a built-in method


@dataclass(frozen=True)
class Candidate:
    entry: MethodEntry
    function: OwnFunction | None = None

    def run(self, panel: Panel, seed: int) -> Found:
        """Whatever goes wrong in a user's function is raised as an `InputError`."""
        entry = self.entry
        try:
            if self.function:
                y = np.ldexp(panel.data, panel.exponent).transpose(2, 0, 1)
                answer = self.function.estimate(y, np.random.default_rng(seed))
                unsettled = "" if answer.converged else "It did not converge."
                return Found(answer.ranks[0], answer.ranks[1], f"{answer.warning} {unsettled}".strip(), None)
            entry.check(panel.n, panel.dims)
            fit = entry.estimate(panel)
            return Found(fit.r, fit.c, " ".join(fit.warnings), fit)
        except InputError as error:
            raise InputError(f"{entry.label}: {error}") from None
        except (Exception, SystemExit) as error:
            if not self.function:
                raise
            raise InputError(
                f"{entry.label} raised {type(error).__name__}: {error}. Correct it, or leave it out."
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


def first_choice(candidates: list[Candidate], settings: Settings) -> Candidate:
    """The method that the recommendation comes from, whether or not it is among those asked for."""
    listed = (each for each in candidates if each.entry.method == FIRST_CHOICE)
    labels = [each.entry.label for each in candidates]
    entry = {"method": FIRST_CHOICE, "label": f"{FIRST_CHOICE} (built in)" if FIRST_CHOICE in labels else None}
    return next(listed, Candidate(settings.estimator.parse([entry])[0]))

"""Answers are scored against the design's ranks. Do a generator's own loadings and factors agree with those?"""

from collections.abc import Sequence

from estimators import InputError
from sim.execution._blocks import Block, cost
from sim.model._cell import RANKS, Cell, Design, describe
from sim.study._study import Study
from sim.user_code._running import Runner


def _is_given(study: Study, cell: Cell, mode: int, given: Sequence[str]) -> bool:
    names = {RANKS[mode], "ranks"}
    places = [cell.further_axes, study.scenarios.get(cell.scenario, {}), [key.removeprefix("design.") for key in given]]
    return mode > 1 or cell.ranks[mode] != Design.r or any(names & set(place) for place in places)


def check_true_ranks(study: Study, runner: Runner, given: Sequence[str]) -> list[str]:
    """Draws one panel of each generator under each of its options. `given` are the keys that the user set."""
    cells = [cell for cell in sorted(study.cells, key=cost, reverse=True) if cell.design.generator]
    notes = []
    for cell in {(repr(cell.design), cell.scenario, len(cell.shape)): cell for cell in cells}.values():
        generator = study.generator(cell)
        shown = runner.tried(Block(cell, study.identity(cell), study.key(cell), generator, [0], ())).shown_ranks
        odd = [mode for mode, rank in shown.items() if rank != cell.ranks[mode]]
        if not (odd and generator):
            continue
        ranks = tuple(shown.get(mode, rank) for mode, rank in enumerate(cell.ranks))
        fact = f"{generator.name} returns loadings or factors of ranks {ranks} in ({describe(cell)}), but answers"
        if all(_is_given(study, cell, mode, given) for mode in odd):
            notes.append(f"{fact} are scored against the ranks {cell.ranks} that you set.")
            continue
        place = f"+scenarios.{cell.scenario}" if cell.scenario else "design"
        keys = " ".join(f"{place}.{name}={rank}" for name, rank in zip(RANKS, ranks, strict=False))
        raise InputError(
            f"{fact} would be scored against the default ranks {cell.ranks}. Set the true ranks: {keys}. If they "
            "differ between cells, vary grid.r and grid.c, and read cell.r and cell.c in the generator. If "
            f"{cell.ranks} is what you mean, give those values in the command or the call."
        )
    return notes[:1]

"""Say so wherever a value that the user gave is not the one that some cells get."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sim.study._study import Study


def _flat(changes: Mapping[str, Any]) -> set[str]:
    """The names that a scenario sets, with its axes and its generator's options."""
    generator = changes.get("generator")
    names = {*changes, *(generator if isinstance(generator, dict) and "_target_" not in generator else ())}
    names |= {"r", "c"} if "ranks" in names else set()
    axes = {f"grid.{axis}" for axis in changes.get("grid") or ()}
    return names | axes | ({"grid.n", "grid.shape"} if "grid.npq" in axes else set())


def _set_elsewhere(study: Study, key: str, given: Sequence[str]) -> Iterator[str]:
    group, name = key.partition(".")[0], key.rpartition(".")[2]
    if group == "grid":
        name = key
        if key in ("grid.n", "grid.shape") and dict(study.grid).get("npq"):
            yield f"{key} has no effect, since grid.npq sets it. Leave out one of them."
    else:
        rivals = {name, "ranks"} if name in ("r", "c") else {name}
        if axes := sorted({axis for part in study.parts for axis in rivals & part.axes.keys()}):
            yield f"{key} is not used where the axis grid.{axes[0]} sets it. To run that value, list it on the axis."
    scenarios = [label for label, changes in study.scenarios.items() if name in _flat(changes)]
    others = [label for label in scenarios if not any(each.startswith(f"scenarios.{label}") for each in given)]
    # To vary a value in some scenarios of one's own is what scenarios are for.
    if listed := scenarios if len(scenarios) == len(study.scenarios) else others:
        yield f"{key} is not used in these scenarios, which set their own: {', '.join(listed)}."


def overruled(study: Study, given: Sequence[str]) -> list[str]:
    """`given` are the dotted keys that the user set."""
    keys = [key for key in given if key.startswith(("design.", "estimator.", "grid.")) and key != "design.name"]
    if study.design.generator and "design.generator" in keys:
        keys += [f"design.generator.{name}" for name in study.design.generator if not name.startswith("_")]
    keys = [key for key in keys if not (key.startswith("grid.") and dict(study.grid).get(key[5:]) is None)]
    notes = [note for key in keys for note in _set_elsewhere(study, key, given)]
    for label, names in study.kept_options.items():
        notes += [
            f"{label} keeps its own {name}, which is not changed by the axis or scenario of that name. To vary it, "
            f"leave {name} out of that method's entry."
            for name in names
            if name in study.option_names
        ]
    return notes


def lost_baseline(study: Study, given: Sequence[str], earlier: Sequence[Study]) -> list[str]:
    """`earlier` are the studies that the folder reported until now."""
    is_first = len(study.scenarios) == 1 or any(not each.scenarios for each in earlier)
    has_baseline = any(part.design == study.design and not part.options for part in study.parts)
    if has_baseline or not is_first or not any(key.startswith("scenarios") for key in given):
        return []
    return [
        f"The tables now show only {', '.join(study.scenarios)}, and not the design that you began with. To keep that "
        """too, add a scenario that changes nothing: '+scenarios.baseline={}', or "baseline": {} in Python."""
    ]

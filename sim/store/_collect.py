"""Stored rows, as data frames of just what was asked for."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from sim.model._cell import parameters
from sim.store._blocks import Store, rows_by_estimator
from sim.store._records import Request, required
from sim.study._study import Study


class Results(NamedTuple):
    entries: pd.DataFrame  # one row for each (cell, estimator) asked for
    estimates: pd.DataFrame  # one row for each finished replicate; `entry` indexes `entries`
    notes: list[str]


def _compatible(one: Study, other: Study) -> bool:
    """Whether two studies mean the same by every name that they share."""
    keys = {estimator.label: estimator.key for estimator in one.estimators}
    shared = one.designs.keys() & other.designs.keys()
    return (
        one.seed == other.seed
        and all(keys.get(estimator.label, estimator.key) == estimator.key for estimator in other.estimators)
        and all(one.designs[name] == other.designs[name] for name in shared)
        and all(one.key(cell) == other.key(cell) for cell in other.cells if cell.scenario in shared)
    )


def _entries(requests: list[Request]) -> pd.DataFrame:
    entries: dict[tuple[str, str, str], dict[str, Any]] = {}
    for request in requests:
        study = request.study
        named = [(e.label, e.description, e.key) for e in study.estimators]
        for number, cell in enumerate(study.cells, 1):
            key = study.key(cell)
            about = {"study": request.id, "cell": number, "cell_key": key, "scenario": cell.scenario}
            about |= {"design": cell.design.label, "is_papers": cell.design.is_papers, "seed": study.seed}
            for label, description, estimator_key in named:
                entry = {**about, **parameters(cell), "estimator": label, "method": description}
                entry |= {"estimator_key": estimator_key, "requested": study.replicates}
                if entries.setdefault((cell.scenario, key, label), entry)["requested"] < study.replicates:
                    entries[cell.scenario, key, label] = entry
    return pd.DataFrame(entries.values())


def collect(store: Store, requests: list[Request]) -> Results:
    """Merge the newest request with those that fit it, and read their results."""
    merged, notes = [requests[-1]], []
    for request in reversed(requests[:-1]):
        if all(_compatible(request.study, other.study) for other in merged):
            merged.insert(0, request)
        else:
            notes.append(
                "This folder also holds a study with another seed, design or estimator options, which is "
                f"left out here. Report it with stored={request.id}."
            )
    entries = _entries(merged)
    parts, conflicts = [], 0
    for key, wanted in entries.groupby("cell_key", sort=False):
        table = store.read(str(key))
        replicate, stored = table["replicate"].to_numpy(), rows_by_estimator(table)
        answers = np.column_stack([table[side].fill_null(-1).to_numpy() for side in ("r", "c")])
        for entry, name, requested in zip(wanted.index, wanted.estimator_key, wanted.requested, strict=True):
            rows = stored[name][replicate[stored[name]] < requested]
            _, first, back = np.unique(replicate[rows], return_index=True, return_inverse=True)
            conflicts += int((answers[rows] != answers[rows[first]][back]).any(axis=1).sum())
            part = table.drop_columns("estimator").take(rows[first])
            parts.append(part.append_column("entry", pa.array(np.full(len(first), entry, np.int32))))
    if conflicts:
        notes.append(
            f"{conflicts} results are stored twice with different answers; the first in file order is used. "
            "Machines can round a near tie differently, and an estimator may be using unseeded randomness."
        )
    notes += [f"{path} is damaged and was not used. Run the study again to replace it." for path in store.damaged]
    estimates = pa.concat_tables(parts).to_pandas(
        strings_to_categorical=True,
        types_mapper={pa.int16(): pd.Int16Dtype(), pa.bool_(): pd.BooleanDtype()}.get,
    )
    return Results(entries, estimates.rename(columns={"r": "r_hat", "c": "c_hat"}), notes)


def load(output: Path) -> pd.DataFrame:
    store = Store(output)
    entries, estimates, notes = collect(store, required(store))
    for note in notes:
        warnings.warn(note, stacklevel=3)
    about = entries.drop(columns=["study", "cell", "cell_key", "is_papers", "estimator_key", "requested"])
    return about.join(estimates.set_index("entry"), how="inner").reset_index(drop=True)

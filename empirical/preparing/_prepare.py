"""Check a panel and prepare it: as the keys say, and with data.prepare=auto as the checks advise."""

import dataclasses
from collections.abc import Collection
from typing import NamedTuple

from empirical.preparing._checks import OUTLIERS, Check, Keys, all_keys, run_checks, spelled
from empirical.preparing._preprocess import Prepared, preprocess
from empirical.preparing._settings import Source
from empirical.reading import LabelledPanel
from estimators._siblings import Options


class Preparation(NamedTuple):
    read: LabelledPanel
    source: Source  # with the keys that auto chose
    search: Options  # for the factor model that fills holes
    prepared: Prepared
    checks: list[Check]
    remedies: Keys  # for the checks that fail
    alike: Keys  # if auto has treated the columns differently, those that treat them alike

    def with_keys(self, keys: Keys) -> Prepared:
        return preprocess(self.read, dataclasses.replace(self.source, **keys), self.search)

    def command(self, keys: Keys) -> str:
        """What gives the full report of the panel with these keys too."""
        if not (self.source.path or self.source.url):
            return f"empirical.analyse(..., {', '.join(f'{key}={value!r}' for key, value in keys.items())})"
        given = {key: value for key, value in dataclasses.asdict(self.source).items() if value != getattr(Source, key)}
        return f"run-study task=estimate {spelled(given | keys)}"


def _alike(keys: Keys) -> Keys:
    """Keys that treat every column as these treat some."""
    alike = {"difference": True} if isinstance(keys.get("difference"), tuple) else {}
    return alike | ({"log": False} if isinstance(keys.get("log"), tuple) else {})


def prepare(read: LabelledPanel, source: Source, search: Options, given: Collection[str]) -> Preparation:
    """`given` are the dotted keys that the user set. auto never turns on what the user has turned off."""
    is_auto = source.prepare == "auto"
    barred = [name for name, value in vars(source).items() if is_auto and f"data.{name}" in given and not value]
    checks, keys = run_checks(read, source, barred)
    keys, alike, notes = all_keys(read, source, keys, barred), Keys(), []
    if is_auto:
        source, alike = dataclasses.replace(source, prepare="none", **keys), _alike(keys)
        notes = [f"data.prepare=auto chose {spelled(keys) or 'no transformation'}."]
        notes += [f"Why: {check.finding}" for check in checks if check.keys and check.keys.keys() <= keys.keys()]
        if keys or barred:
            checks, keys = run_checks(read, source)
    warnings = [check.finding for check in checks if check.name == OUTLIERS]
    read = dataclasses.replace(read, notes=(*read.notes, *notes), warnings=(*read.warnings, *warnings))
    return Preparation(read, source, search, preprocess(read, source, search), checks, keys, alike)

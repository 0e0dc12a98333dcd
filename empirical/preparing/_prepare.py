"""Check a panel and prepare it: as the keys say, and with data.prepare=auto as the checks advise."""

import dataclasses
from typing import NamedTuple

from empirical.preparing._checks import Check, Keys, all_keys, run_checks, spelled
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

    def with_keys(self, keys: Keys) -> Prepared:
        return preprocess(self.read, dataclasses.replace(self.source, **keys), self.search)

    def command(self, keys: Keys) -> str:
        """What gives the full report of the panel with these keys too."""
        if not (self.source.path or self.source.url):
            return f"empirical.analyse(..., {', '.join(f'{key}={value!r}' for key, value in keys.items())})"
        given = {key: value for key, value in dataclasses.asdict(self.source).items() if value != getattr(Source, key)}
        return f"run-study task=estimate {spelled(given | keys)}"


def prepare(read: LabelledPanel, source: Source, search: Options) -> Preparation:
    prepared = preprocess(read, source, search)  # first, since it refuses bad keys and holes
    checks, keys = run_checks(read, source)
    keys = all_keys(read, source, keys)
    if source.prepare == "auto":
        note = f"data.prepare=auto chose {spelled(keys) or 'no transformation'}."
        read = dataclasses.replace(read, notes=(*read.notes, note))
        source = dataclasses.replace(source, prepare="none", **keys)
        if keys:
            checks, keys = run_checks(read, source)
        prepared = preprocess(read, source, search)
    return Preparation(read, source, search, prepared, checks, keys)

"""Refuse to be imported while a module of the user's hides one of our packages.

`sim` and `empirical` run this file by its path, since `conf` may be the one that is hidden.
"""

import importlib.util
from pathlib import Path

# A script's own folder is searched first, so a conf.py there would be imported in place of our package.
for _name in ("conf", "estimators", "reports"):
    _spec = importlib.util.find_spec(_name)
    if _spec and _spec.origin and Path(_spec.origin).resolve().parents[1] != Path(__file__).resolve().parents[1]:
        raise ImportError(f"{_spec.origin} hides the package {_name}, which this one needs. Rename your module.")

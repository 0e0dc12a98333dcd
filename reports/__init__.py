"""Data frames in; tables, figures and the comparison with the paper out. All of it is private.

published.csv holds the figures of Tables 1-6 in Qiang Xia, arXiv 2501.13614 (version of 2024-12-01).
Only `_agreement` reads it.
"""

from reports._write import write_whole

__all__ = ["write_whole"]

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, compile_latex, needs_latex
from scipy.stats import fisher_exact

from reports.common import _text
from reports.study import _agreement, _comparison, _summary
from reports.study._data import PAPER_COLUMNS, Layout, StudyData


def test_the_summary_counts_failures_in_the_denominator():
    about = dict.fromkeys([*PAPER_COLUMNS, "estimator", "scenario", "design", "seed", "method"], 0)
    entries = pd.DataFrame([about | {"r": 3, "c": 2, "requested": 6}])
    estimates = pd.DataFrame({"r_hat": [3, 3, 1, 4, None], "c_hat": [2, 3, 2, 2, None], "error": [None] * 4 + ["x"]})
    estimates = estimates.assign(entry=0, warning=None, converged=True, seconds=1.0)
    data = StudyData(entries, estimates, None, [], [], Layout(), None, [])
    summary = _summary.by_side(data).set_index("side")
    counts = summary[["replicates", "correct", "under", "over", "failed", "missing"]]
    assert counts.to_numpy().tolist() == [[5, 2, 1, 1, 1, 1], [5, 3, 0, 1, 1, 1]]
    assert summary.mcse["row"] == pytest.approx(math.sqrt(0.4 * 0.6 / 5))
    assert _summary.jointly(data).x.item() == 0.2


@pytest.mark.parametrize(("published", "correct", "replicates"), [(72, 90, 200), (200, 195, 200), (150, 9, 20)])
def test_fishers_test_is_scipys(published, correct, replicates):
    expected = fisher_exact([[published, 200 - published], [correct, replicates - correct]]).pvalue
    assert _agreement._p_value(published, correct, replicates) == pytest.approx(expected)


def test_a_paired_difference_has_the_error_of_the_differences():
    rng = np.random.default_rng(0)
    shared = rng.random(50)
    one_cell = pd.DataFrame({"A": shared < 0.7, "B": shared < 0.6}).astype(float)
    # The same draws in two cells are no more evidence than in one.
    panels = pd.concat([one_cell, one_cell], keys=[0, 1], names=["cell", "replicate"])
    pair = _comparison.paired_differences(*_comparison.means_and_covariance(panels)).iloc[1]
    gaps = one_cell.A - one_cell.B
    assert (pair.difference, pair.mcse) == pytest.approx((gaps.mean(), gaps.sem()))


@needs_latex
def test_the_papers_grid_gives_six_pages_and_the_whole_comparison(cli):
    assert "of 1296 entries" in cli("replicates=1", "n_jobs=1", "output=o").out
    assert "(6 pages" in compile_latex("o")
    table = Path("o/tables/table_5.md").read_text()
    assert "a = 0.5, noise case 2" in table
    assert "Design: reconstructed." in table
    assert table.count(r"\|") == 216
    assert "Misprinted entries (54)" in Path("o/agreement.md").read_text()
    compared = pd.read_csv("o/agreement.csv")
    assert compared.query("printed == '0.360(128|0)' and table == 1").published.tolist() == [0.36]
    assert set(compared.x) == {0, 1}

    cli(*TINY, "output=o", "design.loadings=uniform")  # no cell of the paper's, and one table
    assert [path.name for path in Path("o").glob("**/*.tex") if path.parent.name == "tables"] == ["table_1.tex"]
    assert not list(Path("o").glob("agreement*"))
    assert "reconstructed with loadings=uniform" in Path("o/tables.tex").read_text()


@needs_latex
def test_awkward_labels_and_a_long_grid_still_fit(cli, undrawn):
    labels = [r"a\input{x}&%$#_^~ b", 'é ß 中 <b>|[x]`"', "W" * 40, "$x"[::-1]]
    methods = ",".join(f"{{method:SR,label:'{label}'}}" for label in labels)
    cli(*TINY, "output=o", f"methods=[{methods}]", "replicates=1", f"grid.n={list(range(20, 60))}")
    compile_latex("o")
    assert list(pd.read_csv("o/summary.csv").estimator.unique()) == labels
    assert "<b>" not in Path("o/tables.md").read_text()


def test_text_stays_text():
    frame = pd.DataFrame({"=name": ["=1+1", "@x", "-2", "plain"], "number": [-1.5, 0, 1, 2]})
    assert _text.csv(frame).splitlines() == ["'=name,number", "'=1+1,-1.5", "'@x,0", "-2,1", "plain,2"]
    assert _text.markdown("ER_o _a_ [b](c)\n|") == r"ER_o \_a\_ \[b\](c) \|"

"""What `analyse` returns."""

import pandas as pd

from empirical.reading import LabelledPanel
from reports import PanelData, Reported


class Analysis(Reported):
    """The analysis of one panel. docs/your-data.md describes its tables.

    Attributes
    ----------
    recommended, best, within_one_se : (r, c)
        The pair to believe; the one that predicts best; and the smallest within one standard error of that.
    confidence, reason : str
        "firm", "weak" or "none", and why. With "none", `recommended` is only what the counting method returned.
    allowed : ((r, c), (r, c))
        The least and the greatest ranks that the evidence allows.
    model : str
        "two-way", "two-way with local terms", "one-way by rows", "one-way by columns", "vector", "tensor" or "none".
    counts : dict
        The ranks of "all" the terms, of the "pervasive" ones and of the "dynamic" ones.
    prepared_ranks : (r, c) or None
        The count once the keys that mend the failed checks are applied.
    checks, ranks, holdout, bootstrap, factor_summary, chosen_loadings, chosen_factors : data frames
        As the CSV files of these names. One that was not made is empty.
    terms, rivals, rolling, cross_validation, sensitivity, curves, loadings, factors : data frames
        Likewise.
    panel
        The panel as it was analysed, after preprocessing, with its labels and notes.
    """

    def __init__(self, data: PanelData, panel: LabelledPanel) -> None:
        from reports._siblings import PanelReport  # reading alone needs no matplotlib

        self._report, self.panel = PanelReport(data), panel
        verdict = data.verdict
        self.recommended, self.best, self.within_one_se = verdict.recommended, verdict.best, verdict.within
        self.confidence, self.reason, self.allowed = verdict.confidence, verdict.reason, verdict.allowed
        self.model, self.counts = verdict.model, dict(verdict.counts)
        self.prepared_ranks = verdict.mended.ranks if verdict.mended else None

        def table(name: str) -> pd.DataFrame:
            return data.tables.get(name, pd.DataFrame()).copy()

        self.ranks, self.holdout, self.bootstrap = table("ranks"), table("holdout"), table("bootstrap")
        self.terms, self.rivals, self.rolling = table("terms"), table("rivals"), table("rolling")
        self.checks, self.factor_summary = table("checks"), table("factor_summary")
        self.chosen_loadings, self.chosen_factors = table("chosen_loadings"), table("chosen_factors")
        self.cross_validation, self.sensitivity = table("cross_validation"), table("sensitivity")
        self.curves, self.loadings, self.factors = table("curves"), table("loadings"), table("factors")

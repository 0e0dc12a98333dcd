"""What the results of a study and of a panel have in common."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Reported:
    _report: Any  # a StudyReport or a PanelReport, which are slow to import

    @property
    def figures(self) -> "dict[str, Figure]":
        """The figures, by the names of their files."""
        return self._report.figures()

    def markdown(self) -> str:
        """A study's tables, or the text of a panel's report."""
        return self._report.markdown()

    def latex(self) -> str:
        """The tables, as floats that need the packages booktabs and graphicx."""
        return self._report.latex()

    def __repr__(self) -> str:
        return self._report.overview(escaped=False)

    def _repr_markdown_(self) -> str:
        return self._report.overview(escaped=True)

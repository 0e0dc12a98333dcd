"""The reports of a study and of a panel."""

from reports._panel import PanelReport
from reports._study import StudyReport

__all__ = ["PanelReport", "StudyReport"]

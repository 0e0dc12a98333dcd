"""Reading users' panels, cross-validation, and the analysis of one panel. All of it is private."""

"""The report of one panel."""

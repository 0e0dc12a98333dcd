"""Counts, held-out prediction, stability and the verdict."""

"""Blocks of results, and the records of what a folder was asked to hold."""

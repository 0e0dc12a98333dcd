"""Hydra's configuration files, and private helpers for its command line."""

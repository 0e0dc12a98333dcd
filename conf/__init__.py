"""Hydra's configuration files, and composing them. Nothing here is public."""

from conf._quoting import argument, hydra_text

__all__ = ["argument", "hydra_text"]

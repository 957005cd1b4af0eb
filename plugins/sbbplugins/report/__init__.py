"""A result as one self-contained page, and its plots as matplotlib figures. Both need the `report` extra."""

from ._entry import figures, prepare, write

__all__ = ["figures", "prepare", "write"]

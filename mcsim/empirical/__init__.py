"""Real panels: readers, back-tests and asset pricing."""

from mcsim.empirical.reading.reader import Panel, read_panel

__all__ = [
    "Panel",
    "read_panel",
]

"""Real panels: readers, back-tests and asset pricing."""

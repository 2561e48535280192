"""The cube on disk: its layout, its single writer and what it was computed from."""

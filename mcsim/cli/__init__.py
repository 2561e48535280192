"""The `mcsim` command."""

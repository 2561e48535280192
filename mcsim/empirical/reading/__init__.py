"""From a file to a panel: sheets → tables → dates and numbers → transformations → gaps."""

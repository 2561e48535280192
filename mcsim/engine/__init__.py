"""From what is missing, through blocks and Dask, to the writer."""

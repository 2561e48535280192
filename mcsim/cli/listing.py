"""``mcsim list``."""

from mcsim.loading import bundled_studies


def list_studies() -> None:
    """List the bundled studies."""
    studies = bundled_studies()
    width = max(map(len, studies))
    for name, summary in studies.items():
        print(f"{name:<{width}}  {summary}")

"""usage: scripts/reproduce [STUDY] [options]

Runs a study, or with no STUDY every bundled one, resuming where it stopped. Options are those of `mcsim run`.
"""

import subprocess
import sys

from mcsim.loading import bundled_studies


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    named = bool(arguments) and not arguments[0].startswith("-")
    names, options = (arguments[:1], arguments[1:]) if named else (list(bundled_studies()), arguments)
    return max(subprocess.call([sys.executable, "-m", "mcsim", "run", name, *options]) for name in names)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

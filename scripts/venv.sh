# Sourced by the other scripts. `use_venv [EXTRA]` makes .venv current, installing into it only when needed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_venv() {
    local extra=${1:-} python=${PYTHON:-python3} venv="$root/.venv"
    if [ ! -x "$venv/bin/pip" ]; then
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
            echo "mcsim needs Python 3.11 or later. Name one with PYTHON=..." >&2
            exit 2
        }
        "$python" -m venv "$venv"
    fi
    local stamp="$venv/installed-${extra:-base}.toml"
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing mcsim and what it needs into .venv ..." >&2
        "$venv/bin/python" -m pip install --quiet --editable "$root${extra:+[$extra]}" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
    export PATH="$venv/bin:$PATH"
}

"""A cube's errors and warnings, each with the way to replay it."""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mcsim.core.labels import label_text
from mcsim.core.wording import counted
from mcsim.store.manifest import Manifest


def message_lines(manifest: Manifest, path: Path | None, most: int = 5) -> Iterator[str]:
    messages = sorted(manifest.messages, key=lambda entry: (entry["kind"], -entry["count"]))
    for entry in messages[:most]:
        verb = "failed" if entry["kind"] == "error" else "warned"
        yield f"{counted(entry['count'], 'fit')} {verb}: {entry['text']}"
        yield f"  Replay one: {_replay_command(entry, path if manifest.source else None)}"
    if len(messages) > most:
        yield f"... and {counted(len(messages) - most, 'other message')}; `mcsim status` lists them all."


def _replay_command(entry: dict[str, Any], path: Path | None) -> str:
    if path is None:
        return f"study.replay({entry['where']!r}, replication={entry['replication']})"
    where = [
        word for axis, label in entry["where"].items() for word in ("--where", f"{axis}={label_text(label)}")
    ]
    return shlex.join(["mcsim", "replay", str(path), *where, "--replication", str(entry["replication"])])

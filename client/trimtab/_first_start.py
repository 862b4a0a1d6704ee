"""Makes the secrets of docker-compose.yml that do not exist yet. Each folder is a volume."""

import os
import secrets
import sys
from pathlib import Path

_TOKENS = ("service/token", "service/read-token", "worker/token", "ray/token")


def make_secrets(folder: Path) -> None:
    for name in _TOKENS:
        _secret(folder / name, 0o600)
    # PostgreSQL runs as another user.
    password = _secret(folder / "database/password", 0o644)
    _write(folder / "service/pgpass", f"*:*:*:*:{password}", 0o600)


def _secret(path: Path, mode: int) -> str:
    if not path.exists():
        _write(path, secrets.token_hex(32), mode)
        print(f"made {path}")
    return path.read_text().strip()


def _write(path: Path, line: str, mode: int) -> None:
    """Write the file atomically, since the next start would keep half a secret left by a crash."""
    draft = path.with_suffix(".draft")
    with draft.open("w") as file:
        draft.chmod(mode)
        print(line, file=file, flush=True)
        os.fsync(file.fileno())
    draft.replace(path)


if __name__ == "__main__":
    try:
        make_secrets(Path(sys.argv[1]))
    except OSError as error:
        sys.exit(f"cannot make the secrets: {error}; check that the volumes can be written")

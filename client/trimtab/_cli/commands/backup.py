"""`trimtab backup` and `trimtab restore`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from trimtab._cli.options import Database
from trimtab._sdk.errors import InputError, ServiceError

if TYPE_CHECKING:
    from trimtab_service.storage.backup import Contents

File = Annotated[Path, Argument(metavar="FILE", help="The backup, such as studies.zip.")]


def backup(file: File, db: Database = None) -> None:
    """Save every study and upload in one file, even while the service runs.

    Example: trimtab backup studies.zip
    """
    from trimtab_service.storage.backup import back_up

    print(f"Saved {_copy(back_up, db, file)} in {file}")


def restore(file: File, db: Database = None) -> None:
    """Add a backup's studies and uploads to a database that no service is using.

    Example: trimtab restore studies.zip --db new.db
    """
    from trimtab_service.storage.backup import restore

    print(f"Restored {_copy(restore, db, file)} from {file}")


def _copy(direction: Callable[[str, Path], "Contents"], db: str | None, file: Path) -> str:
    from trimtab._launch.embedded import database
    from trimtab_service.errors import Refusal, Unavailable

    try:
        contents = direction(database(db), file)
    except Refusal as refusal:
        error = ServiceError if isinstance(refusal, Unavailable) else InputError
        raise error(str(refusal)) from None
    studies, files = len(contents.studies), len(contents.files)
    return (
        f"{studies:,} {'study' if studies == 1 else 'studies'} "
        f"and {files:,} {'upload' if files == 1 else 'uploads'}"
    )

"""Which noisy settings are truly good, judged by their neighbours' runs as well as their own."""

from trimtab_optimizers.core.history import Record
from trimtab_optimizers.core.method import Context
from trimtab_optimizers.methods.auto.archive import Archive
from trimtab_optimizers.methods.auto.explorer import Explorer


def favourites(context: Context) -> list[Record]:
    archive = Archive(context)
    archive.refresh()
    return Explorer(archive).favourites() if archive.best and context.dimension else []

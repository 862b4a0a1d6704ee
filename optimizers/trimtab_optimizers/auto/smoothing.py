"""Which noisy settings are truly good, judged by their neighbours' runs as well as their own."""

from trimtab_optimizers.auto.archive import Archive
from trimtab_optimizers.auto.explorer import Explorer
from trimtab_optimizers.history import Record
from trimtab_optimizers.method import Context


def favourites(context: Context) -> list[Record]:
    archive = Archive(context)
    archive.refresh()
    return Explorer(archive).favourites() if archive.best and context.dimension else []

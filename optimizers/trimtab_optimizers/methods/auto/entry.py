"""The default method's entry in the registry."""

from trimtab_optimizers.core.method import Context, Method, Options


def auto(context: Context, options: Options) -> Method:
    """Local models, evolution and global search on one history: the fewest trials."""
    # It needs SciPy, which would slow the start of every service.
    from trimtab_optimizers.methods.auto.search import Auto

    return Auto(context)

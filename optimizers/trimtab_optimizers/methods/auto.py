"""The default: picks a method to suit the problem."""

from trimtab_optimizers.method import Context, Method, Options
from trimtab_optimizers.methods.nelder_mead import NelderMead, NelderMeadOptions
from trimtab_optimizers.methods.nm_pso import NmPso, NmPsoOptions


def auto(context: Context, options: Options) -> Method:
    """A wide simplex first, then the simplex-swarm hybrid and the simplex in turn."""
    if context.restart % 2:
        return NmPso(context, NmPsoOptions())
    return NelderMead(context, NelderMeadOptions(initial_size=0.25))

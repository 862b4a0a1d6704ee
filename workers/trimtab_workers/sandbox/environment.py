"""The environment variables that a run gets."""

import os
from collections.abc import Sequence

from trimtab_workers import gpus
from trimtab_workers.allotment import THREAD_VARIABLES, Allotment
from trimtab_workers.sandbox.pickling import PickledObjective

# A run does not get Ray's settings, debugger and token, the database's password, or trimtab's
# tokens.
_WITHHELD = (
    "RAY_",
    "PYTHONBREAKPOINT",
    "TRIMTAB_DB",
    "PGPASS",
    "TRIMTAB_TOKEN",
    "TRIMTAB_WORKER_TOKEN",
    "TRIMTAB_READ_TOKEN",
)
# Open MPI ignores the cores that it was given, and binds every job's first rank to core 0.
# The first name is that of its versions 2 to 4, and the second that of version 5.
_UNBOUND_RANKS = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def environment_for(
    pickled: PickledObjective, allotment: Allotment, devices: Sequence[str]
) -> dict[str, str]:
    if pickled.is_at_home:
        owners = pickled.environment
    else:
        # Ray has set OMP_NUM_THREADS here, and not the node's owner.
        nodes = {name: text for name, text in os.environ.items() if name != "OMP_NUM_THREADS"}
        owners = nodes | pickled.environment
    kept = {name: text for name, text in owners.items() if not name.startswith(_WITHHELD)}
    if devices:
        kept |= gpus.confined_to(devices, owners if pickled.is_at_home else {})
    threads = dict.fromkeys(THREAD_VARIABLES, str(allotment.cpus))
    if not allotment.is_whole:
        return _UNBOUND_RANKS | kept | threads
    # Each rank would start a thread for every core, and the other variables outrank OpenMP's.
    is_settled = pickled.traits.starts_mpi or "OMP_NUM_THREADS" in kept
    return kept if is_settled else threads | kept

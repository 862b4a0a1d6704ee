"""Which GPUs a machine shows, and how a run is confined to some of them."""

import glob
import os
from collections.abc import Mapping, Sequence

from trimtab_workers import slurm

# NVIDIA's, AMD's and Intel's.
_VENDORS = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ZE_AFFINITY_MASK")
# AMD's lower layer. The first two above count within what it leaves.
_BENEATH = "ROCR_VISIBLE_DEVICES"
VARIABLES = (*_VENDORS, _BENEATH)


def visible_count(root: str = "") -> int:
    """What Slurm and the vendors' variables list, or else NVIDIA's and AMD's devices."""
    if lists := _given(os.environ, root):
        return min(map(len, lists.values()))
    return _device_count(root)


def confined_to(
    devices: Sequence[str], owners: Mapping[str, str], root: str = ""
) -> dict[str, str]:
    """The variables for a run. `devices` count within the owner's lists, if there are any."""
    if lists := _given(owners, root):
        return {name: ",".join(ids[int(d)] for d in devices) for name, ids in lists.items()}
    return dict.fromkeys(_VENDORS, ",".join(devices))


def _device_count(root: str) -> int:
    devices = glob.glob(f"{root}/dev/nvidia[0-9]*")
    if not devices and os.path.exists(f"{root}/dev/kfd"):
        for node in glob.glob(f"{root}/dev/dri/renderD*"):
            driver = f"{root}/sys/class/drm/{os.path.basename(node)}/device/driver"
            devices += [node] * os.path.realpath(driver).endswith("amdgpu")
    # A control group leaves the files of other jobs' devices in sight.
    return sum(os.access(device, os.R_OK) for device in devices)


def _given(environment: Mapping[str, str], root: str) -> dict[str, list[str]]:
    """Slurm usually sets the variables itself, but not everywhere, nor for a job with none."""
    lists, job = _listed(environment), slurm.allocation(environment)
    # Where Slurm does not manage the GPUs, the variables are the only way to name them.
    if job is None or (lists and not 0 < len(job.gpus) < min(map(len, lists.values()))):
        return lists
    # A driver numbers only the devices that it may open.
    is_fenced = _device_count(root) == len(job.gpus)
    ids = [str(index) for index in range(len(job.gpus))] if is_fenced else job.gpus
    return dict.fromkeys(lists or _VENDORS, ids)


def _listed(environment: Mapping[str, str]) -> dict[str, list[str]]:
    names = [name for name in VARIABLES if name in environment]
    if len(names) > 1 and {*_VENDORS[:2]} & {*names}:
        names = [name for name in names if name != _BENEATH]
    # An empty list, or -1, hides every device.
    hiding = ("", "-1", "none", "nodevfiles")
    parts = {name: [part.strip() for part in environment[name].split(",")] for name in names}
    return {name: [id for id in ids if id.lower() not in hiding] for name, ids in parts.items()}

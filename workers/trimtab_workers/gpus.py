"""Which GPUs a machine shows, and how a run is confined to some of them."""

import glob
import os
from collections.abc import Mapping, Sequence

from trimtab_workers import slurm

# These variables list the visible GPUs of NVIDIA, AMD and Intel.
_VENDORS = ("CUDA_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "ZE_AFFINITY_MASK")
# AMD's lower layer reads this one. CUDA's and HIP's variables index the GPUs that it lists.
_BENEATH = "ROCR_VISIBLE_DEVICES"
VARIABLES = (*_VENDORS, _BENEATH)


def visible_count(root: str = "") -> int:
    """The number of GPUs that Slurm or the vendors' variables list, or else that /dev has."""
    if lists := _given(os.environ, root):
        return min(map(len, lists.values()))
    return _device_count(root)


def confined_to(
    devices: Sequence[str], owners: Mapping[str, str], root: str = ""
) -> dict[str, str]:
    """The variables that confine a run to `devices`, which index the owner's lists if any exist."""
    if lists := _given(owners, root):
        return {name: ",".join(ids[int(d)] for d in devices) for name, ids in lists.items()}
    return dict.fromkeys(_VENDORS, ",".join(devices))


def _device_count(root: str) -> int:
    devices = glob.glob(f"{root}/dev/nvidia[0-9]*")
    if not devices and os.path.exists(f"{root}/dev/kfd"):
        for node in glob.glob(f"{root}/dev/dri/renderD*"):
            driver = f"{root}/sys/class/drm/{os.path.basename(node)}/device/driver"
            if os.path.realpath(driver).endswith("amdgpu"):
                devices.append(node)
    # Under a control group, other jobs' device files are visible but cannot be read.
    return sum(os.access(device, os.R_OK) for device in devices)


def _given(environment: Mapping[str, str], root: str) -> dict[str, list[str]]:
    """The GPUs that this process was given, by the variable that should list them.

    Slurm usually sets the variables itself, but not everywhere, nor for a job with no GPU.
    """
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

"""A Slurm cluster of two nodes, each with a network and a host name of its own.

It must itself run under `ISOLATED`. All that it makes then dies with it, and has no route out.
"""

import os
import secrets
import shutil
import subprocess

from tests.processes import wait_for

# Slurm sets a task's groups, which a user namespace forbids, so this takes the real root.
ISOLATED = ["setpriv", "--pdeathsig=KILL", "unshare", "--mount", "--pid", "--fork", "--kill-child"]
ISOLATED += ["--mount-proc", "--net", "--uts", "--ipc"]
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
NODES = {"one": "10.78.0.2", "two": "10.78.0.3"}
LOGIN = "10.78.0.1"

_PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch", "setpriv", "ip")
# Nothing binds or confines a task, and each node claims more than a job will ask for.
_CONFIGURATION = """
ClusterName=test
SlurmctldHost=login({login})
SlurmUser=root
AuthInfo=socket=/run/munge.socket,cred_expire=5
StateSaveLocation=/run/state
SlurmdSpoolDir=/run/%n
SlurmdPidFile=/run/%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
DefMemPerCPU=1500
GresTypes=gpu
PartitionName=all Nodes=ALL Default=YES
"""


def is_available():
    if not all(shutil.which(program, path=PATH) for program in _PROGRAMS):
        return False
    probe = "ip link add name one type bridge && ip link add name two type veth"
    return not subprocess.call([*ISOLATED, "sh", "-c", probe], env={"PATH": PATH})


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def up(folder):
    """The caller is then on the login node. Each node has four CPUs and two pretended GPUs."""
    assert os.getpid() != 1, "a shell must be the first process, to reap Slurm's orphans"
    assert os.getppid() == 1, "run this under ISOLATED, since it changes mounts and networks"
    hosts = {"localhost": "127.0.0.1", "login": LOGIN} | NODES
    (folder / "hosts").write_text("".join(f"{at} {name}\n" for name, at in hosts.items()))
    nodes = (f"NodeName={name} CPUs=4 RealMemory=8000 Gres=gpu:2\n" for name in NODES)
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(login=LOGIN) + "".join(nodes))
    (folder / "gres.conf").write_text("Name=gpu File=/run/gpu[0-1] Flags=no_gpu_env\n")
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_text(secrets.token_hex(32))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")

    def shell(script):
        run("sh", "-ec", script, cwd=folder)

    def daemon(name, script):
        with (folder / f"{name}.log").open("w") as log:
            subprocess.Popen(["sh", "-ec", script], cwd=folder, stdout=log, stderr=log)

    shell(f"""
        mount -t tmpfs -o mode=755 none /run; mount -B hosts /etc/hosts; hostname login
        mkdir /run/state; mknod /run/gpu0 c 1 3; mknod /run/gpu1 c 1 5
        ip link set lo up; ip link add name switch up type bridge
        ip address add {LOGIN}/24 dev switch""")
    files = "--socket=/run/munge.socket --pid-file=/run/munge.pid --seed-file=/run/munge.seed"
    daemon("munged", f"exec munged --foreground --force --key-file=$PWD/munge.key {files}")
    wait_for(lambda: os.path.exists("/run/munge.socket"))
    daemon("slurmctld", "exec slurmctld -D -i")
    for name, address in NODES.items():
        shell(f"""
            mkdir /run/{name}; ip netns add {name}; ip -n {name} link set lo up
            ip link add to-{name} up type veth peer cable netns {name}
            ip link set to-{name} master switch
            ip -n {name} address add {address}/24 dev cable; ip -n {name} link set cable up""")
        enter = f"nsenter --net=/run/netns/{name} unshare --uts"
        daemon(name, f"exec {enter} sh -c 'hostname {name}; exec slurmd -D'")
    wait_for(lambda: run("sinfo", "--noheader", "--Node", "--format=%t").split() == ["idle"] * 2)

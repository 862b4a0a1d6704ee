"""A container's memory figures, as Ray's real memory monitor reads them, in a test's hands.

The machine's own figures would depend on what else runs. A command behind `Gauge.prefix` sees a
folder in place of its control groups, in a mount namespace of its own.
"""

import subprocess

import pytest

LIMIT = 4 * 2**30
_MOUNT = 'mount --bind "$0" /sys/fs/cgroup && mount --bind "$0/vmstat" /proc/vmstat && exec "$@"'


class Gauge:
    def __init__(self, folder):
        self.folder = folder / "gauge"
        self.folder.mkdir()
        self.prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", _MOUNT, self.folder]
        self._write("memory.max", LIMIT)
        # The kernel's count of the processes that it has killed for memory.
        self._write("vmstat", "oom_kill 0")
        self.show(is_full=False)
        if subprocess.run([*self.prefix, "true"], capture_output=True).returncode:
            pytest.skip("needs mount namespaces")

    def show(self, *, is_full):
        """While it is full, Ray kills the slots of every node behind the prefix."""
        used = LIMIT - 2**20 if is_full else 2**28
        self._write("memory.stat", f"anon {used}\nshmem 0\ninactive_file 0\nactive_file 0")
        self._write("memory.current", used)

    def _write(self, name, text):
        (draft := self.folder / "draft").write_text(f"{text}\n")
        draft.rename(self.folder / name)

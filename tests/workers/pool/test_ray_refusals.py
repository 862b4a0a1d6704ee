"""What trimtab refuses to start or join. It must do so before Ray is asked for anything."""

import pkgutil
import socket
import subprocess
import tomllib

import pytest

from tests.processes import ROOT
from trimtab_protocol.errors import InputError
from trimtab_workers.pool import cluster
from trimtab_workers.pool.cluster import private_parts, session

STARTS = {
    "connect": lambda: cluster.connect(None, 1),
    "loopback_only": cluster.loopback_only,
    "head": lambda: cluster.node("127.0.0.1:1", 1, is_head=True),
    "node": lambda: cluster.node("127.0.0.1:1", 1, is_head=False),
}


@pytest.fixture(autouse=True)
def ray(monkeypatch):
    with session.quiet():
        import ray

    def forbidden(*arguments, **options):
        pytest.fail("something was started")

    monkeypatch.setattr(ray, "init", forbidden)
    monkeypatch.setattr(subprocess.Popen, "__init__", forbidden)
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    return ray


def refusal(attempt):
    with pytest.raises(InputError) as caught, attempt:
        pass
    return str(caught.value)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    ("version", "cause"),
    [("2.51.2", "no tokens"), ("2.99.0", "untested"), ("3.0.0.dev0", "untested")],
)
def test_a_release_out_of_range_is_not_started(ray, monkeypatch, start, version, cause):
    monkeypatch.setattr(ray, "__version__", version)
    message = refusal(STARTS[start]())
    assert all(part in message for part in (version, cause, "pip install 'ray>=2.52,", "--ray"))


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize(
    "part", [*private_parts.NO_API_SERVER, "ray._raylet:AuthenticationTokenLoader"]
)
def test_nor_is_one_that_lacks_a_private_part(ray, monkeypatch, start, part):
    if session.release() < private_parts.OLDEST:
        pytest.skip("this release is refused by its number")
    module, name = part.split(":")
    monkeypatch.delattr(pkgutil.resolve_name(module), name)
    assert f"lacks {module}.{name}" in refusal(STARTS[start]())


@pytest.mark.parametrize("source", ["--ray", "RAY_ADDRESS"])
@pytest.mark.parametrize(
    ("address", "cause", "remedy"),
    [
        ("ray://127.0.0.1:10001", "Ray Client", "on one of the cluster's nodes"),
        ("http://127.0.0.1:8265", "dashboard", "HOST:PORT"),
        ("local", "every interface", "leave out --ray"),
        ("localhost", "no address", "HOST:PORT"),
        ("6379", "no address", "HOST:PORT"),
    ],
)
def test_an_address_that_cannot_work(monkeypatch, source, address, cause, remedy):
    monkeypatch.setenv("RAY_ADDRESS", address if source == "RAY_ADDRESS" else "unheeded")
    message = refusal(cluster.connect("auto" if source == "RAY_ADDRESS" else address, 1))
    assert (message.split(":")[0], cause in message, remedy in message) == (source, True, True)


def test_auto_goes_to_the_address_in_the_variable(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RAY_ADDRESS", address := f"127.0.0.1:{deaf.getsockname()[1]}")
        assert f"RAY_ADDRESS: cannot reach {address}" in refusal(cluster.connect("auto", 1))


def test_a_fresh_install_gets_a_release_that_can_be_started():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    major, minor = private_parts.NEWEST
    assert next(n for n in needs if n.startswith("ray>")).endswith(f",<{major}.{minor + 1}")

"""A proxy that must not see a token, and one that puts the service under a prefix."""

import sys
import textwrap

import httpx
import pytest

from tests.mpi import ISOLATED, require
from tests.processes import Server

pytestmark = pytest.mark.process

# The cluster has an address that is not loopback, in a namespace that leads nowhere.
JOINED = """
    import os, socket, subprocess, sys, threading
    from trimtab_workers.pool import cluster

    subprocess.run("ip address add 10.9.8.7/32 dev lo", shell=True, check=True)
    proxy = socket.create_server(("127.0.0.1", 0))
    calls = []
    threading.Thread(target=lambda: calls.append(proxy.accept()[0].recv(999)), daemon=True).start()
    for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
        os.environ[name] = f"http://127.0.0.1:{proxy.getsockname()[1]}"
    os.environ.pop("no_proxy", None), os.environ.pop("NO_PROXY", None)
    os.environ["RAY_AUTH_TOKEN"] = os.urandom(32).hex()
    with cluster.node("10.9.8.7:6379", 1, is_head=True):
        command = "tune command --param x=1..9 --goal minimize --trials 3 --ray 10.9.8.7:6379"
        command = [sys.executable, "-m", "trimtab", *command.split(), "--", "echo", "{x}"]
        print(subprocess.run(command, timeout=100).returncode, calls)
"""


def test_slots_on_a_joined_cluster_reach_an_embedded_service_directly(start, tmp_path):
    require()
    (tmp_path / "joined.py").write_text(textwrap.dedent(JOINED))
    run = start(*ISOLATED, sys.executable, "joined.py").finish()
    assert "Dashboard: http://10.9.8.7:" in run.stderr
    assert run.stdout.splitlines()[-1] == "0 []"


@pytest.mark.parametrize(
    ("path", "target"),
    [
        ("/docs/", "https://example.org/tuner/docs"),
        ("/v1/studies/?a=%20", "https://example.org/tuner/v1/studies?a=%20"),
        ("/v1/studies/a%3Fb/", "https://example.org/tuner/v1/studies/a%3Fb"),
    ],
)
def test_a_redirect_keeps_the_prefix_and_the_scheme_of_any_proxy(http, path, target):
    location = http.get(path).headers["location"]
    assert httpx.URL(f"https://example.org/tuner{path}").join(location) == target


def test_a_proxy_may_leave_the_prefix_on(tmp_path):
    servers = [Server(tmp_path, "--root-path", prefix).start() for prefix in ("a/", "/tuner")]
    try:
        with servers[1].http(follow_redirects=True) as http:
            assert http.get("/tuner").url.path == "/tuner/"
            for path in ("/tuner/v1/studies", "/v1/studies", "/tuner/v1/studies/"):
                assert http.get(path).json() == {"studies": []}
            assert http.get("/tuner/openapi.json").json()["servers"] == [{"url": "/tuner"}]
    finally:
        for server in servers:
            server.kill()

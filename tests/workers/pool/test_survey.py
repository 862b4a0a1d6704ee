"""How many cores a node's Ray CPUs stand for."""

import pytest

from trimtab_workers.pool.cpus import usable_cores
from trimtab_workers.pool.survey import NodeSurvey, cores_of, survey


def node(cpus, cores=range(8), usable=None, host="a"):
    return NodeSurvey(host, tuple(cores), usable or len(cores)), cpus


@pytest.mark.parametrize(
    ("nodes", "cores"),
    [
        pytest.param([node(16)], [8], id="two threads to a core"),
        pytest.param([node(3)], [3], id="told to use less"),
        pytest.param([node(16), node(16, host="b")], [8, 8], id="two hosts"),
        pytest.param([node(12), node(4)], [6, 2], id="one host"),
        pytest.param([node(16, range(4)), node(16, range(4, 8))], [4, 4], id="sets apart"),
        pytest.param([node(8), node(8, range(4))], [6, 2], id="sets that overlap"),
        pytest.param([node(16, usable=2)] * 3, [2, 2, 2], id="containers with quotas"),
        pytest.param([node(1, range(2))] * 3, [1, 1, 1], id="more nodes than cores"),
    ],
)
def test_nodes_get_physical_cores_and_share_those_of_their_host(nodes, cores):
    assert cores_of(nodes) == cores


def test_a_stock_node_on_this_machine_has_as_many_cores_as_a_private_ray():
    assert cores_of([(survey(), 4096)]) == [usable_cores()]

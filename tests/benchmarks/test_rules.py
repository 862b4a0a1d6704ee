"""The benchmark of rules, whose full run takes too long for a test."""

import pickle

from benchmarks.rules.__main__ import RULES, changes
from benchmarks.rules.cases import CASES


def test_every_case_has_a_rule_and_can_reach_another_process():
    assert {case for rule in RULES for case in rule.cases} == set(CASES)
    for case in CASES.values():
        assert callable(pickle.loads(pickle.dumps(case.study)))


def test_every_rule_patches_something_that_exists():
    for rule in RULES:
        usual = getattr(rule.without.getter(), rule.without.attribute)
        with rule.without as other:
            assert other != usual, rule.name


def test_changes_are_paired_by_seed():
    usual = [{"pick": 0.0}, {"pick": 100.0}]
    assert changes(usual, [{"pick": 1.0}, {"pick": 103.0}]) == "pick +2.0 ± 1.0"

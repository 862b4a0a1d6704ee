"""The quick mode of the papers' experiments."""

from importlib import import_module

import pytest

from benchmarks.papers.__main__ import PAPERS


@pytest.mark.parametrize("paper", PAPERS)
def test_prints_whole_tables(paper):
    texts = import_module(f"benchmarks.papers.{paper}").report(quick=True)
    tables = [rows for text in texts if (rows := [r for r in text.splitlines() if r[:1] == "|"])]
    assert tables
    for rows in tables:
        assert len(rows) > 2
        assert len({row.count("|") for row in rows}) == 1
        assert "nan" not in " ".join(rows).split()

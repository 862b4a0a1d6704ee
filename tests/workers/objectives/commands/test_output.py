"""What is read from an output does not depend on how it arrived."""

import os
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from trimtab_workers.objectives.commands import output


def read(chunks, pattern=None):
    stream = output.Stream(pattern and re.compile(pattern, re.MULTILINE), is_compared=True)
    ours, theirs = os.pipe()
    os.set_blocking(ours, False)
    for chunk in chunks:
        os.write(theirs, chunk)
        stream.read_from(ours)
    os.close(theirs)
    stream.drain(ours)
    os.close(ours)
    return stream


@pytest.mark.parametrize(
    ("pattern", "match"),
    [
        (r"loss:\n(\S+)", "2"),
        (r"loss:\s+(\d)\n", "2"),
        (r"(?s)first.*loss:.(\d)", "2"),
        (r"^(.*)$", "2"),
        (r"(\d)\Z", "2"),
        (r"absent (\d)|loss:\n(\d)", "2"),
        (r"größe (\d)", "7"),
    ],
)
def test_a_pattern_matches_wherever_the_output_was_flushed(pattern, match):
    data = "first\r\nloss:\r\n1\r\ngröße 7\r\nloss:\r\n2\r\n".encode()
    assert {read([data[:at], data[at:]], pattern).match for at in range(len(data))} == {match}


@given(st.integers(0, 600), st.integers(0, 600), st.integers(1, 300))
def test_also_in_an_output_too_long_to_keep(before, after, size):
    def data(value):
        return b"loss:\n9\n" + b"ab\n" * before + b"loss:\n%d\n" % value + b"cde\n" * after

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(output, "_PUT_OFF", 256)
        patch.setattr(output, "_LONGEST_MATCH", 32)
        chunks = [data(12)[at : at + size] for at in range(0, len(data(12)), size)]
        stream, other = (read(each, r"^loss:\n(\d+)") for each in (chunks, [data(345)]))
    assert stream.match == "12"
    assert stream.digest == other.digest


def test_only_the_metric_is_left_out_of_a_comparison():
    digests = [read([line], r"in (\S+)").digest for line in (b"4 in 1", b"4 in 2.5", b"5 in 1")]
    assert digests[0] == digests[1] != digests[2]
    assert len({read([b"in %d\nin 1" % answer], r"in (\S+)").digest for answer in (4, 5)}) == 2

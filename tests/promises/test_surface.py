"""A program written against a release keeps working."""

import re

import pytest

import trimtab
from tests.processes import ROOT
from tests.promises.surface import facts

RELEASES = sorted((ROOT / "tests/fixtures").glob("surface_*.txt"))


def broken(released, now):
    """What has gone, and what something released did not require before."""
    # An option that may now be repeated may still be given once.
    now = now | {fact.replace("(many)", "(one)") for fact in now}
    # A trial's cores were 1 by default. They are now what the program uses, and at least 1.
    now |= {fact.replace("= None", "= 1") for fact in now if re.search("cpus.per.trial", fact)}
    gone = {fact for fact in released - now if not fact.startswith("required: ")}
    required = {fact for fact in now - released if fact.startswith("required: ")}
    return sorted(gone | {fact for fact in required if fact.split(": ")[1] in released})


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_signature_flag_and_route_is_still_there(release):
    assert broken(set(release.read_text().splitlines()), set(facts())) == []


def test_a_lost_method_and_a_new_required_argument_are_noticed(monkeypatch):
    before = set(facts())
    monkeypatch.delattr(trimtab.Study, "pause")
    monkeypatch.setattr(trimtab.Study, "resume", lambda self, reason: None)
    assert broken(before, set(facts())) == [
        "python trimtab.Study.pause",
        "required: python trimtab.Study.resume: reason",
    ]

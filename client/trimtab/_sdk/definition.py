"""A study's keys, from the keywords that name them."""

from collections.abc import Mapping
from typing import Any

from trimtab._sdk.space import plain
from trimtab_protocol.schemas import Budget, Definition

Keys = dict[str, Any]


def study_keys(keywords: Mapping[str, Any]) -> Keys:
    """Those keywords that are set and belong to a study. The budget's may stand among them."""
    given = {key: value for key, value in keywords.items() if value is not None}
    keys = {key: given[key] for key in Definition.model_fields if key in given}
    if limits := {key: given[key] for key in Budget.model_fields if key in given}:
        keys["budget"] = {**keys.get("budget", {}), **limits}
    return dict(plain(keys))

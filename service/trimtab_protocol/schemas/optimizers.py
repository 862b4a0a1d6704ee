"""The search methods that a service offers."""

from typing import Any

from pydantic import Field

from trimtab_protocol.schemas.base import Answer


class OptimizerInfo(Answer):
    """A search method."""

    name: str = Field(description="The name to give as a study's `optimizer`.")
    summary: str = Field(description="What the method is, in one line.")
    options: dict[str, Any] = Field(description="The JSON Schema of the method's options.")


class OptimizerList(Answer):
    """The search methods that the service has."""

    optimizers: list[OptimizerInfo] = Field(description="One entry for each method.")

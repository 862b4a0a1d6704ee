"""An optimizer in this process, with no study around it."""

import secrets

from trimtab_optimizers.core.domain import Domain
from trimtab_optimizers.core.method import Traits
from trimtab_optimizers.core.optimizer import Optimizer
from trimtab_optimizers.registry import create_optimizer
from trimtab_protocol.errors import InputError
from trimtab_protocol.schemas import OptimizerChoice
from trimtab_protocol.warnings.base import Message
from trimtab_service.errors import Invalid
from trimtab_service.study.definitions import option_warnings


def local_optimizer(
    choice: OptimizerChoice, domain: Domain, seed: int | None, traits: Traits
) -> tuple[Optimizer, list[Message]]:
    """The optimizer, and the warnings about its options."""
    try:
        warnings = option_warnings(choice)
    except Invalid as error:
        raise InputError(str(error)) from None
    seed = secrets.randbits(32) if seed is None else seed
    return create_optimizer(choice.name, domain, seed, choice.arguments, traits), warnings

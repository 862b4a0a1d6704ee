"""The wire format. Workers and the SDK know the service by these names alone."""

from trimtab_protocol.schemas.answer import *
from trimtab_protocol.schemas.base import *
from trimtab_protocol.schemas.checks import *
from trimtab_protocol.schemas.objectives import *
from trimtab_protocol.schemas.optimizers import *
from trimtab_protocol.schemas.overview import *
from trimtab_protocol.schemas.parameters import *
from trimtab_protocol.schemas.problems import *
from trimtab_protocol.schemas.status import *
from trimtab_protocol.schemas.studies import *
from trimtab_protocol.schemas.table import *
from trimtab_protocol.schemas.trials import *

"""The wire format. Workers and the SDK know the service by these names alone."""

from trimtab_protocol.schemas.base import LARGEST_INTEGER, LARGEST_NUMBER, Params, Scalar, identity
from trimtab_protocol.schemas.objectives import (
    DIGEST,
    LARGEST_BODY,
    LARGEST_UPLOAD,
    PRECONDITIONERS,
    SOLVERS,
    PoolInfo,
    PoolList,
    PoolOffer,
    SolverArguments,
    StoredFile,
)
from trimtab_protocol.schemas.overview import Lead, Overview
from trimtab_protocol.schemas.parameters import (
    MOST_CHOICES,
    ChoiceParameter,
    Combination,
    FloatParameter,
    IntParameter,
    Parameter,
    Range,
)
from trimtab_protocol.schemas.problems import Problem, explain, printable, suggestion, validated
from trimtab_protocol.schemas.studies import (
    DEFAULT_TRIALS,
    EQUALITY_TOLERANCE,
    MOST_PARAMETERS,
    Best,
    Budget,
    CapOptions,
    Change,
    Counts,
    Definition,
    Goal,
    ObjectiveChoice,
    OptimizerChoice,
    OptimizerInfo,
    OptimizerList,
    Speedup,
    Status,
    StudyList,
    StudyState,
)
from trimtab_protocol.schemas.table import (
    RECORD_COLUMNS,
    column_key,
    csv_header,
    csv_rows,
    json_line,
)
from trimtab_protocol.schemas.trials import (
    LARGEST_BATCH,
    LONGEST_ERROR,
    Ask,
    Import,
    Imported,
    Known,
    Offer,
    Purpose,
    Receipt,
    Release,
    Released,
    Report,
    Result,
    ResultStatus,
    Trial,
    TrialPage,
    TrialRecord,
    TrialState,
)

"""The stored record of a study. Everything else is derived from it.

| Kind        | Trial | Data                                                          |
|-------------|-------|---------------------------------------------------------------|
| created     | yes   | params, purpose, origin, round; lease, if handed out at once  |
| imported    | yes   | params, result, host, input, request_id; guides: a warm start |
| leased      | yes   | worker, host, request_id, cap, input                          |
| reported    | yes   | step, value; stop, if the run was told to                     |
| released    | yes   | lapsed: whether the worker fell silent                        |
| settled     | yes   | the result                                                    |
| cancelled   | yes   |                                                               |
| invalidated | yes   |                                                               |
| recalled    | yes   | the fields of a retired trial, which returns to memory        |
| changed     | no    | budget, paused                                                |
| confirming  | no    | a schedule, with trial ids for its finalists and its baseline |
| simplified  | no    | trial: one of the simplest setting; if noisy, shares and runs |
| replanned   | no    | runs: the confirmation stops early, or goes on                |
| resumed     | no    | the confirmation goes on, though the budget has changed       |
| superseded  | no    | that one has ended, and the search has the rest               |
| reopened    | no    | the confirmation is dropped, since it can give no answer      |
| stopped     | no    | state, reason                                                 |
| continued   | no    |                                                               |
| warmed      | no    | the optimizer was rebuilt from the results so far             |
| condensed   | no    | kept: the trials that stay in memory, while the others retire |
"""

from typing import Any, Literal, NamedTuple

Kind = Literal[
    "created",
    "imported",
    "leased",
    "reported",
    "released",
    "settled",
    "cancelled",
    "invalidated",
    "recalled",
    "changed",
    "confirming",
    "simplified",
    "replanned",
    "resumed",
    "superseded",
    "reopened",
    "stopped",
    "continued",
    "warmed",
    "condensed",
]


class Event(NamedTuple):
    sequence: int
    kind: Kind
    trial: int | None
    at: float
    elapsed: float
    data: dict[str, Any]

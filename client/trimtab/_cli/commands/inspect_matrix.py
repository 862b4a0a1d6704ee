"""`trimtab inspect`."""

import json
import math
import shlex
from typing import Annotated

from typer import Argument, Option

from trimtab._cli.options import AsJson


def inspect(
    matrix: Annotated[
        str,
        Argument(metavar="MATRIX", help="A matrix file. Options follow a colon: A.txt:symmetric."),
    ],
    rhs: Annotated[str | None, Option(metavar="FILE", help="Its right-hand side.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a matrix file holds, and which solver suits it.

    Example: trimtab inspect A.mtx
    """
    from trimtab_workers.matrices.conditioning import condition_warnings
    from trimtab_workers.matrices.reading import read_described
    from trimtab_workers.matrices.traits import traits

    system = read_described(matrix, rhs, any_shape=True)
    found = traits(system.A)
    warnings = [*system.warnings, *(condition_warnings(system.A) if found.solver else [])]
    files = ["--matrix", matrix, *(["--rhs", rhs] if rhs else [])]
    command = found.solver and shlex.join(["trimtab", "tune", found.solver, *files])
    if as_json:
        facts = {"format": system.format, **found._asdict(), "rhs": system.rhs, "command": command}
        facts["warnings"] = warnings
        if math.isinf(found.frobenius_norm):
            facts["frobenius_norm"] = None
        print(json.dumps(facts, indent=2))
        return
    from trimtab._cli.output import print_rows

    zeros, dominant = found.zero_diagonal_entries, found.dominant_rows
    widest = shlex.join(["trimtab", "tune", "linear", *files])
    print_rows(
        [
            ("Format", system.format),
            ("Matrix", f"{found.rows:,} × {found.columns:,}, {found.field}, {found.symmetry}"),
            ("Nonzeros", f"{found.nonzeros:,}"),
            ("Frobenius norm", f"{found.frobenius_norm:.6g}"),
            ("Diagonal", f"zero in {zeros:,} rows, dominant in {dominant:,}"),
            ("Right-hand side", system.rhs),
            ("Solver", found.advice),
            *(("Warning", warning) for warning in warnings),
            *([("Next", command), ("All methods", widest)] if command else []),
        ]
    )

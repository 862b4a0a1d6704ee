"""`trimtab tune problem`."""

import json
from typing import Annotated

from typer import Argument, Option

from trimtab._cli.help import common
from trimtab._cli.options import AsJson, Slots, StudyOptions, Where, grouped, valued
from trimtab_protocol.errors import InputError


@grouped
@common("--list", "--dimension", "--optimizer", "--trials", "--seed", "--json")
def problem(
    study: StudyOptions,
    slots: Slots,
    where: Where,
    problem_name: Annotated[
        str | None,
        Argument(
            metavar="NAME",
            help="A problem. Write SUITE/NAME for the form that it has in one paper.",
        ),
    ] = None,
    dimension: Annotated[
        int | None,
        valued("How many parameters it has. The default is the fewest that it allows.", "N"),
    ] = None,
    lists: Annotated[bool, Option("--list", help="Show the problems, and tune none.")] = False,
    as_json: AsJson = False,
) -> None:
    """Try a search method on a test problem whose optimum is known.

    Example: trimtab tune problem rosenbrock --dimension 4 --optimizer nm-pso
    """
    if lists:
        _print_problems(as_json)
        return
    if problem_name is None:
        raise InputError("NAME: give a problem, like rosenbrock; --list shows them all")
    where.start_service_early()
    from trimtab._cli.launch import asked_by, launch
    from trimtab._launch import subjects
    from trimtab._launch.spec import StudySpec

    asked = asked_by(study, slots, where)
    subject = subjects.problem({"problem": problem_name, "dimension": dimension}, asked.keys)
    launch(StudySpec.of(asked, subject), as_json)


def _print_problems(as_json: bool) -> None:
    from trimtab._cli.output import print_rows
    from trimtab_workers.problems.catalog import FACTORIES, in_words
    from trimtab_workers.problems.suites import SUITES

    members = {suite: {each.name for each in problems} for suite, problems in SUITES.items()}
    rows = [
        (name, factory.dimensions, [suite for suite, names in members.items() if name in names])
        for name, factory in sorted(FACTORIES.items())
    ]
    if as_json:
        listed = [{"name": n, "dimensions": list(d), "suites": s} for n, d, s in rows]
        print(json.dumps({"problems": listed}))
    else:
        cells = [(name, in_words(sizes), ", ".join(suites)) for name, sizes, suites in rows]
        print_rows([("Name", "Dimension", "Suites"), *cells])

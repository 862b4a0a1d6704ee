"""`trimtab list`, `status`, `best` and `front`."""

from typing import TYPE_CHECKING

from trimtab._cli.options import AsJson, StudyName, Where, grouped

if TYPE_CHECKING:
    from trimtab_protocol.schemas import Status


@grouped
def list_studies(where: Where, as_json: AsJson = False) -> None:
    """List the studies.

    Example: trimtab list --db old.db
    """
    with where.client(read_only=True) as client:
        studies = client.studies()
    from trimtab._cli.output import print_rows
    from trimtab._sdk import wording
    from trimtab_protocol.schemas import StudyList

    if as_json:
        print(StudyList(studies=studies).model_dump_json(indent=2))
        return
    rows = [("Name", "State", "Trials", "Best", "Speed-up")]
    for status in studies:
        best = status.best
        value = wording.quantity(best.value, status.definition) if best else ""
        gain = str(best.speedup) if best and best.speedup else ""
        rows.append((status.name, status.state, f"{status.progress:,}", value, gain))
    print_rows(rows)


@grouped
def status(name: StudyName, where: Where, as_json: AsJson = False) -> None:
    """Show how a study stands.

    Example: trimtab status pressure
    """
    found = _status(name, where)
    from trimtab._cli.output import print_rows
    from trimtab._sdk.wording import summary

    if as_json:
        print(found.model_dump_json(indent=2))
    else:
        print_rows(summary(found))


@grouped
def best(name: StudyName, where: Where, as_json: AsJson = False) -> None:
    """Show a study's best setting and its speed-up.

    Example: trimtab best pressure --json
    """
    found = _status(name, where)
    from trimtab._cli.output import print_best
    from trimtab._launch.commands.command_line import recorded, recorded_script

    line = recorded_script(found.definition, found.best.params) if found.best else None
    has_options = found.best and found.best.options is not None
    is_missing = recorded(found.definition, "command") and not (line or as_json or has_options)
    hint = [("Command", f"to see it, run the study again with --name {name}")]
    print_best(found, as_json, hint if is_missing else (), script=lambda _: line)


@grouped
def front(name: StudyName, where: Where, as_json: AsJson = False) -> None:
    """Show the settings that nothing beats on every goal.

    Example: trimtab front packing
    """
    with where.client(read_only=True) as client:
        settings, definition = client.study(name).front(), client.study(name).status().definition
    from trimtab._cli.output import print_rows
    from trimtab._sdk import wording
    from trimtab_protocol.schemas import Front

    if as_json:
        print(Front(settings=settings).model_dump_json(indent=2))
    else:
        print_rows(
            wording.front(settings, definition)
            if settings
            else [["No setting is on the front yet."]]
        )


def _status(name: str, where: Where) -> "Status":
    with where.client(read_only=True) as client:
        return client.study(name)._status_with_front()

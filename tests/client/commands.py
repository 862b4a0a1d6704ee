"""A command's study, as the command line and study files build it."""

from trimtab._io.study_files.objectives import Command
from trimtab._launch.commands.subject import command_study
from trimtab._launch.resources import Resources
from trimtab._launch.spec import Asked, Start, StudySpec


def study_of(*command, space=None, keys=(), folder=None, resources=(), **options):
    """A list in `space` is short for a choice."""
    space = {
        name: {"type": "choice", "values": each} if isinstance(each, list) else each
        for name, each in (space or {}).items()
    }
    asked = Asked({"space": space, **dict(keys)}, Resources(**dict(resources)), Start())
    return StudySpec.of(*command_study(Command(command=list(command), **options), asked, folder))

"""Reads what PETSc prints. The patterns hold for its releases 3.18 and 3.26."""

import re
from dataclasses import dataclass

_SOLVER_EVENTS = ("KSPSolve", "KSPMatSolve", "KSPSetUp", "PCSetUp")
# PETSc does not escape the names of events, so its log is not always XML that a parser takes.
_TREE = re.compile(
    r"<event>\s*<name>(?P<name>.*)</name>\s*(?:<time>\s*<(?:avg)?value>(?P<share>[^<]+))?|</event>"
)
_SOLVE = re.compile(r"^ *KSP final norm of residual (\S+)", re.MULTILINE)
_LINEAR_FAILURE = re.compile(r"Linear (?:\S+ )?solve did not converge due to (\w+)")
_NONLINEAR_FAILURE = re.compile(r"Nonlinear (?:\S+ )?solve did not converge due to (\w+)")
_ITERATIONS = re.compile(r"Linear (?:\S+ )?solve \w[^\n]* iterations (\d+)")


@dataclass(frozen=True)
class Log:
    """What PETSc's log says of a run.

    `seconds` is the time of all linear solvers, in set-up and solving, averaged over the ranks.
    """

    seconds: float
    has_solved: bool
    ranks: int
    build: str
    """The build's options, in words such as Debug, Complex and Single."""

    @classmethod
    def of(cls, text: str) -> "Log | None":
        """Reads the XML of `-log_view`, which nests the events. Flat forms count some twice."""
        # After the tree comes a table of each event's own time, which the tree has counted.
        tree, end, _ = text.partition("</timertree>")
        if not end:
            return None
        percent, has_solved = 0.0, False
        is_in_solver = [False]
        for found in _TREE.finditer(tree):
            if (name := found["name"]) is None:
                is_in_solver.pop()
                continue
            is_solver = name.startswith(_SOLVER_EVENTS)
            if is_solver and not is_in_solver[-1]:
                percent += float(found["share"] or 0)
            has_solved |= name.startswith(_SOLVER_EVENTS[:2])
            is_in_solver.append(is_solver or is_in_solver[-1])
        total = float(_first(r"<totaltime>([^<]+)", text) or 0)
        ranks = int(_first(r"<nprocesses[^>]*>(\d+)", text) or 1)
        build = _first(r"<petscbuildoptions[^>]*>([^<]*)", text)
        return cls(total * percent / 100, has_solved, ranks, build)


@dataclass(frozen=True)
class Outcomes:
    """How a run's solves ended. `residuals` are the true ones, ‖b − Ax‖."""

    residuals: list[float]
    iterations: int
    linear_failures: list[str]
    nonlinear_failures: list[str]
    is_nonlinear: bool

    @classmethod
    def of(cls, text: str) -> "Outcomes":
        return cls(
            [_number(norm) for norm in _SOLVE.findall(text)],
            sum(map(int, _ITERATIONS.findall(text))),
            _LINEAR_FAILURE.findall(text),
            _NONLINEAR_FAILURE.findall(text),
            "Nonlinear " in text,
        )


@dataclass(frozen=True)
class View:
    """The first solver in the output of `-ksp_view`. `matrix` is the preconditioner's.

    It `has_guess` if any of its solves has.
    """

    method: str
    preconditioner: str
    rtol: float
    atol: float
    ranks: int
    has_guess: bool
    matrix: str
    entries: int
    has_null_space: bool

    @classmethod
    def of(cls, text: str) -> "View | None":
        found = re.search(r"^( *)KSP Object:.*\n(?:(?!\1KSP Object:).*\n)*", text, re.MULTILINE)
        if found is None:
            return None
        # The parts of inner solvers are indented further than the solver's own.
        view, margin = found[0], found[1]
        matrices = re.findall(rf"^{margin}  Mat Object:.*\n((?:{margin}    .*\n)*)", view, re.M)
        matrix = matrices[-1] if matrices else ""
        methods = re.findall(rf"^{margin}KSP Object:.*\n((?:{margin}  .*\n)*)", text, re.M)
        return cls(
            method=_first(r"type: (\S+)", view),
            preconditioner=_first(r"PC Object:.*\n *type: (\S+)", view),
            rtol=_number(_first(r"relative=([^,\s]+)", view) or "0"),
            atol=_number(_first(r"absolute=([^,\s]+)", view) or "0"),
            ranks=int(_first(r"KSP Object:.*?(\d+) MPI process", view) or 1),
            has_guess=any("initial guess is zero" not in each for each in methods),
            matrix=_first(r"type: (\S+)", matrix),
            entries=int(_first(r"nonzeros=(\d+)", matrix) or 0),
            has_null_space=any(re.search("attached (transposed )?null", m) for m in matrices),
        )


def packages_in(text: str) -> set[str]:
    """The packages that PETSc was configured with, as its plain log or an error lists them."""
    line = _first(r"Configure options:? (.*)", text).lower()
    flags = re.findall(r"--(?:with|download)-(\w+)(?:-(?:dir|lib|include))?(?:=(\S*))?(?!\S)", line)
    absent = {name for name, value in flags if value.strip("\"'") in ("0", "no", "false")}
    return {name for name, _ in flags} - absent


def prefixes_in(help_text: str) -> list[str]:
    """The prefixes of the solvers that `-help` has listed."""
    return list(dict.fromkeys(re.findall(r"^ *-(\S*)ksp_type ", help_text, re.MULTILINE)))


def error_in(text: str) -> str:
    """The cause that PETSc gives for an error, without the page of advice around it."""
    lines = re.findall(r"PETSC ERROR: (.*)", text)
    cause = []
    for line in lines:
        if re.match(r"Pets?c (Release|Development)|#1 ", line, re.IGNORECASE):
            break
        if not re.match(r"-{5}|See http|WARNING|\s*Option left|Try option|or see ", line):
            cause.append(line.strip())
    return " ".join(dict.fromkeys(cause))[:500]


def _first(pattern: str, text: str) -> str:
    return found[1] if (found := re.search(pattern, text)) else ""


def _number(text: str) -> float:
    """PETSc puts a point after any number that has none, also after nan and inf."""
    return float(text.removesuffix("."))

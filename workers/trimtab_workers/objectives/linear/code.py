"""A setting as Python. The same lines are timed and shown, so the two cannot differ."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from trimtab_protocol.errors import InputError
from trimtab_protocol.solver_limits import LEAST_FILL_FACTOR
from trimtab_workers.solvers.properties import MatrixProperties

# The first value of each choice is the library's own default.
CHOICES: dict[str, tuple[Any, ...]] = {
    "method": ("splu", "banded", "cg", "minres", "bicgstab", "amg", "gmres", "sor"),
    "ordering": ("COLAMD", "MMD_AT_PLUS_A", "MMD_ATA", "NATURAL"),
    "band_ordering": ("natural", "rcm"),
    "preconditioner": ("none", "jacobi", "ssor", "ilu"),
    "hierarchy": ("ruge_stuben", "smoothed_aggregation", "rootnode"),
    "accel": ("none", "cg", "bicgstab"),
    "sweep": ("symmetric", "forward"),
    "interpolation": ("classical", "direct"),
}
# SuperLU's defaults. It sizes some tables by them, so larger values can crash it.
PANEL_SIZE, RELAX = 20, 10
_LIMITS = {
    "panel_size": (1, PANEL_SIZE),
    "relax": (1, RELAX),
    "pivot_threshold": (0, 1),
    "drop_tol": (0, 1),
    "fill_factor": (LEAST_FILL_FACTOR, 1e6),
    "theta": (0, 1),
}
_MOST_CYCLES = 500


@dataclass(frozen=True)
class Code:
    """The lines of Python that solve a system with one setting.

    `set_up` sees the sparse matrix A. `solve` also sees b, and leaves the solution in x.
    """

    imports: Sequence[str]
    set_up: Sequence[str]
    solve: Sequence[str]

    def text(self, solves: int = 1) -> str:
        comment = ["# For each b:"] if solves > 1 else []
        return "\n".join([*self.imports, *self.set_up, *comment, *self.solve])


class _Setting:
    """Checked access to a setting's values.

    They come from a service, so only numbers and known words may become code.
    """

    def __init__(
        self, params: Mapping[str, Any], properties: MatrixProperties, rtol: float
    ) -> None:
        self._params, self.properties, self.rtol = params, properties, rtol

    def choice(self, name: str) -> Any:
        if (value := self._params.get(name, CHOICES[name][0])) not in CHOICES[name]:
            raise InputError(f"{name} is {value!r:.60}. Choose among {', '.join(CHOICES[name])}.")
        return value

    def number(self, name: str, usual: float) -> float:
        value, (low, high) = self._params.get(name, usual), _LIMITS.get(name, (0, 1e9))
        if type(value) not in (int, float) or not low <= value <= high:
            raise InputError(f"{name} is {value!r:.60}. Give a number from {low:g} to {high:g}.")
        return int(value) if isinstance(usual, int) else float(value)


def preconditioners_for(properties: MatrixProperties) -> tuple[str, ...]:
    return ("none", "ilu") if properties.has_zero_diagonal else CHOICES["preconditioner"]


def code_for(params: Mapping[str, Any], properties: MatrixProperties, rtol: float) -> Code:
    setting = _Setting(params, properties, float(rtol))
    code = _WRITERS[setting.choice("method")](setting)
    first = f"A = A.tocsr().astype({'complex' if properties.is_complex else 'float'}, copy=False)"
    return replace(code, set_up=[first, *code.set_up])


def _splu(setting: _Setting) -> Code:
    ordering, threshold = setting.choice("ordering"), setting.number("pivot_threshold", 1.0)
    keywords = []
    if ordering != "COLAMD":
        keywords.append(f"permc_spec={ordering!r}")
    if threshold != 1:
        keywords.append(f"diag_pivot_thresh={threshold!r}")
    for name, usual in (("relax", RELAX), ("panel_size", PANEL_SIZE)):
        if (value := setting.number(name, usual)) != usual:
            keywords.append(f"{name}={value}")
    if ordering == "MMD_AT_PLUS_A":
        keywords.append("options={'SymmetricMode': True}")
    factors = f"lu = splu({', '.join(['A.tocsc()', *keywords])})"
    return Code(["from scipy.sparse.linalg import splu"], [factors], ["x = lu.solve(b)"])


def _banded(setting: _Setting) -> Code:
    """Code for LAPACK's band factorizations, which fill the whole band but run at dense speed."""
    properties, is_reordered = setting.properties, setting.choice("band_ordering") == "rcm"
    imports, set_up = ["import numpy as np"], ["C = A.tocoo()", "i, j = C.row, C.col"]
    if is_reordered:
        imports.append("from scipy.sparse.csgraph import reverse_cuthill_mckee")
        mode = ", symmetric_mode=True" if properties.is_symmetric else ""
        set_up[1:] = [
            f"order = reverse_cuthill_mckee(A{mode})",
            "place = np.argsort(order)",
            "i, j = place[C.row], place[C.col]",
        ]
    b, back = ("b[order]", "[place]") if is_reordered else ("b", "")
    letter = "z" if properties.is_complex else "d"
    if properties.is_symmetric and properties.sign:
        minus = "-" if properties.sign < 0 else ""
        imports.append("from scipy.linalg import cho_solve_banded, cholesky_banded")
        set_up += [
            "band = np.zeros(((i - j).max() + 1, A.shape[0]), A.dtype, order='F')",
            "low = i >= j",
            f"band[(i - j)[low], j[low]] = {minus}C.data[low]",
            "factor = cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False)",
        ]
        solve = f"x = {minus}cho_solve_banded((factor, True), {b}, check_finite=False){back}"
        return Code(imports, set_up, [solve])
    imports.append(f"from scipy.linalg.lapack import {letter}gbtrf, {letter}gbtrs")
    set_up += [
        "below, above = max(0, (i - j).max()), max(0, (j - i).max())",
        "band = np.zeros((2 * below + above + 1, A.shape[0]), A.dtype, order='F')",
        "band[below + above + i - j, j] = C.data",
        f"factor, pivots, _ = {letter}gbtrf(band, below, above, overwrite_ab=True)",
    ]
    return Code(imports, set_up, [f"x = {letter}gbtrs(factor, below, above, {b}, pivots)[0]{back}"])


def _krylov(setting: _Setting) -> Code:
    method, kind = setting.choice("method"), setting.choice("preconditioner")
    names, imports, set_up, rtol = [method], [], [], setting.rtol
    if method == "minres":
        # MINRES's test is relative to ‖A‖‖x‖, which can be far larger than ‖b‖.
        rtol = float(f"{rtol / 10 ** min(setting.number('extra_digits', 2), 20):.6g}")
    if kind == "jacobi":
        imports.append("from scipy.sparse import diags_array")
        diagonal = "abs(A.diagonal())" if method == "minres" else "A.diagonal()"
        set_up.append(f"M = diags_array(1 / {diagonal})")
    elif kind == "ssor":
        imports.append("from trimtab.solvers import ssor")
        set_up.append(f"M = ssor(A, {setting.number('omega', 1.0)!r})")
    elif kind == "ilu":
        names += ["LinearOperator", "spilu"]
        set_up += [
            f"ilu = spilu(A.tocsc(), {_ilu(setting)})",
            "M = LinearOperator(A.shape, ilu.solve, dtype=A.dtype)",
        ]
    imports.append(f"from scipy.sparse.linalg import {', '.join(sorted(names))}")
    preconditioner = "" if kind == "none" else ", M=M"
    solve = f"x, info = {method}(A, b, rtol={rtol!r}{preconditioner})"
    return Code(imports, set_up, [solve])


def _amg(setting: _Setting) -> Code:
    hierarchy, accel, keywords = setting.choice("hierarchy"), setting.choice("accel"), []
    if hierarchy == "ruge_stuben":
        if (theta := setting.number("theta", 0.25)) != 0.25:
            keywords.append(f"strength=('classical', {{'theta': {theta!r}}})")
        if setting.choice("interpolation") == "direct":
            keywords.append("interpolation='direct'")
    elif not setting.properties.has_symmetric_interior:
        keywords.append("symmetry='nonsymmetric'")
    if hierarchy != "ruge_stuben" and not setting.number("improve_candidates", 1):
        keywords.append("improve_candidates=None")
    if setting.choice("sweep") == "forward":
        # Conjugate gradients need the way up to mirror the way down.
        up = "backward" if accel == "cg" else "forward"
        keywords.append("presmoother=('gauss_seidel', {'sweep': 'forward'})")
        keywords.append(f"postsmoother=('gauss_seidel', {{'sweep': {up!r}}})")
    if (coarse := setting.number("max_coarse", 10)) != 10:
        keywords.append(f"max_coarse={coarse}, coarse_solver='splu'")
    # PyAMG's conjugate gradients refuse a negative definite matrix.
    minus = "-" if setting.properties.sign < 0 and accel == "cg" else ""
    options = f"tol={setting.rtol!r}, maxiter={_MOST_CYCLES}"
    if accel != "none":
        options += f", accel={accel!r}"
    return Code(
        ["import pyamg"],
        [f"ml = pyamg.{hierarchy}_solver({', '.join([f'{minus}A', *keywords])})"],
        [f"x = ml.solve({minus}b, {options})"],
    )


def _own(setting: _Setting) -> Code:
    method, omega = setting.choice("method"), setting.number("omega", 1.0)
    if method == "sor":
        keywords = f"omega={setting.number('sor_omega', 1.0)!r}"
    else:
        kind = setting.choice("preconditioner")
        keywords = f"restart={setting.number('restart', 20)}, preconditioner={kind!r}"
        ilu = _ilu(setting)  # This checks the values, whichever preconditioner is chosen.
        if kind == "ssor":
            keywords += f", omega={omega!r}"
        elif kind == "ilu":
            keywords += f", {ilu}"
    return Code(
        [f"from trimtab.solvers import {method}, prepare"],
        ["operator = prepare(A)"],
        [f"x = {method}(operator, b, {keywords}, rtol={setting.rtol!r}).x"],
    )


def _ilu(setting: _Setting) -> str:
    drop_tol, fill_factor = setting.number("drop_tol", 1e-4), setting.number("fill_factor", 10.0)
    return f"drop_tol={drop_tol!r}, fill_factor={fill_factor!r}"


_WRITERS: dict[str, Callable[[_Setting], Code]] = {
    "splu": _splu,
    "banded": _banded,
    "amg": _amg,
    **dict.fromkeys(("cg", "minres", "bicgstab"), _krylov),
    **dict.fromkeys(("gmres", "sor"), _own),
}

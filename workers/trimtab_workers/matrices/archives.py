"""Finding the system among the members of a tar or zip file."""

import re
from collections.abc import Callable, Mapping
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from trimtab_protocol.errors import InputError
from trimtab_workers.matrices.contents import listed
from trimtab_workers.matrices.naming import in_order, stem_of
from trimtab_workers.matrices.options import Options
from trimtab_workers.matrices.unpacking import Source, require_unpackable

_PACKING = r"(\.(gz|bz2|xz))?$"
_MATRIX_SUFFIX = re.compile(r"\.(mtx|mm|rb|hb|mat|np[yz]|[rcip][suhzr]a)" + _PACKING, re.I)
_OTHER_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|bin|petsc)" + _PACKING, re.I)
# PETSc writes its options to NAME.info.
_ASIDE = re.compile(r"\..*|.*\.info|readme.*|licen[cs]e.*", re.I)


class Archive(NamedTuple):
    name: str
    sizes: Mapping[str, int]
    open_member: Callable[[str], Any]

    def source(self, member: str) -> Source:
        return Source.of(f"{self.name} ({member!a})", self.open_member(member), self.sizes[member])

    def system(self, options: Options) -> list[list[str]]:
        """The members that hold the matrix, and then those that hold b, if any do.

        SuiteSparse puts NAME_b beside NAME, with others such as NAME_x and NAME_coord.
        """
        require_unpackable(sum(self.sizes.values()), self.name)
        wholes: dict[str, list[str]] = {}
        for member in self.sizes:
            if not _ASIDE.fullmatch(PurePosixPath(member).name):
                wholes.setdefault(stem_of(member) or member, []).append(member)
        likely = [whole for whole in wholes if _MATRIX_SUFFIX.search(whole)] or list(wholes)
        stems = {whole: _OTHER_SUFFIX.sub("", _MATRIX_SUFFIX.sub("", whole)) for whole in wholes}
        if wanted := options.take("member"):
            ending = f"/{stem_of(wanted) or wanted}"
            found = [whole for whole in wholes if f"/{whole}".endswith(ending)]
        else:
            shortest = min((stems[whole] for whole in likely), key=len, default="")
            found = [whole for whole in likely if not stems[whole].startswith(shortest + "_")]
        if len(found) != 1:
            if not wholes:
                raise InputError(f"{self.name} holds no file. Give the matrix's own file.")
            holds = "several candidates:" if found else f"no member {wanted!a}, only"
            raise InputError(
                f"{self.name} holds {holds} {listed(found or wholes)}. "
                f"Choose one with {options.spelt('member=NAME')}."
            )
        own = stems[found[0]]
        sides = [whole for whole in likely if stems[whole] in (own + "_b", own + "_rhs1")]
        chosen = [wholes[whole] for whole in found + sides[:1]]
        return [in_order(members, members[0]) if members[1:] else members for members in chosen]

"""What a user says about a file after its name, as in `A.txt:symmetric:base=0`."""

from collections.abc import Iterable

from trimtab_protocol.errors import InputError

# The words that answer each question.
_WORDS = {
    "symmetry": ("symmetric", "hermitian", "skew-symmetric", "general"),
    "layout": ("dense", "triplets", "size-line"),
    "header": ("header",),
    "decimal": ("decimal-comma",),
    "base": ("base=0", "base=1"),
    "scalar": ("scalar=float32", "scalar=float64", "scalar=complex64", "scalar=complex128"),
}
_NAMING = ("variable", "member")


class Options:
    """A file's options. It notes which ones a reader has taken, so that none is ignored."""

    def __init__(self, path: str, words: Iterable[str] = (), *, vector: bool = False) -> None:
        self.vector = vector
        """Whether a right-hand side is wanted of the file."""
        self._path = path
        self._words: dict[str, str] = {}
        self._taken: set[str] = set()
        for word in words:
            if not (question := _question(word)):
                known = [word for words in _WORDS.values() for word in words]
                raise InputError(
                    f"{path} is followed by {word!r}, which is not an option. Give one of: "
                    f"{', '.join(known)}, {', '.join(f'{key}=NAME' for key in _NAMING)}."
                )
            if self._words.setdefault(question, word) != word:
                raise InputError(f"{path}: {word} contradicts {self._words[question]}. Keep one.")

    def take(self, question: str) -> str | None:
        """The option given for this question, if any, or its value if it has the form key=value."""
        self._taken.add(question)
        word = self._words.get(question)
        return word and word.split("=", 1)[-1]

    def spelt(self, word: str) -> str:
        """The file's name with this option added, as a message would suggest it."""
        return ":".join([self._path, *(self._words | {_question(word) or word: word}).values()])

    def require_taken(self, form: str) -> None:
        if unused := self._words.keys() - self._taken:
            question = min(unused)
            raise InputError(
                f"{self._path}: the option {self._words[question]} does not apply to this file "
                f"({form}). Drop it."
            )


def _question(word: str) -> str | None:
    key, _, name = word.partition("=")
    if key in _NAMING and name:
        return key
    return next((question for question, words in _WORDS.items() if word in words), None)

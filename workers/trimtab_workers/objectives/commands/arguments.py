"""A command's arguments for one setting. No shell is involved, and no value is split.

An inactive parameter takes its argument with it, and the flag that the argument belongs to. In a
script, or in a text that holds several options, the same goes for each word.
"""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from trimtab_workers.objectives.commands.placeholders import Filler, names_in

_SHELL = re.compile(r"(ba|da|a|z|k|mk|c|tc|fi)?sh")
_INTERPRETER = re.compile(r"(python|pypy|perl|ruby|node|julia|Rscript|lua|php|octave)[\d.]*")
_QUOTED = re.compile(r"""'[^']*'|"(?:\\.|[^"\\])*\"""", re.DOTALL)
_WORD = re.compile(rf"""(?:{_QUOTED.pattern}|\\[^\n]|[^\s;&|()<>`'"\\])+""", re.DOTALL)
_FLAG = re.compile(r"(--?|\+)[^\s=-][^\s=]*=?|/[A-Za-z][\w:-]*")
_NUMBER = re.compile(r"-\d*\.?\d+([eE][+-]?\d+)?")
# The word after one of these flags belongs to it, whatever it looks like: gcc's `--param name=1`,
# or `-mllvm -x=1`.
_CARRIER = re.compile(
    r"-[DoOcdepxX]|-mllvm|-X[a-z][\w-]+|--?[\w.-]*(set|define|param|env|opt|conf|var|prop|arg)[\w-]*"
)
_FLAG_CARRIER = re.compile(r"-mllvm|-X(compiler|linker|clang|ptxas|assembler|preprocessor)")
# These take a key and a value: `mpiexec --mca name 1`.
_KEYED = re.compile(r"--?((g|pmix|prte)?mca|g?env|var)")


def fill_command(command: Sequence[str], filler: Filler) -> list[str]:
    filled: list[str] = []
    left_out, scripts = _left_out(command, filler), _scripts_in(tuple(command))
    for index, word in enumerate(command):
        if index in scripts:
            filled.append(filler.text(_without_inactive(word, filler), for_shell=True))
        elif is_code(command, index):
            # Here {args} is more likely a part of the language, as in an f-string.
            lists = {name: words for name, words in filler.lists.items() if name != "args"}
            filled.append(replace(filler, lists=lists).text(word))
        elif index not in left_out:
            filled += filler.words(_without_inactive(word, filler))
    return filled


def fill_variable(text: str, filler: Filler) -> str | None:
    """A variable's text for one setting, or None if the variable is to stay unset."""
    return None if _goes_whole(text, filler) else filler.text(_without_inactive(text, filler))


def is_script(command: Sequence[str], index: int) -> bool:
    """Whether this word is what a shell was given with -c."""
    if command[index].startswith("-"):
        return False
    # Only the shell's own options come between, which rules out `sh run.sh -c {x}`.
    for at in range(index - 1, -1, -1):
        if _SHELL.fullmatch(os.path.basename(command[at])):
            options = command[at + 1 : index]
            # After a script, as in `sh -c SCRIPT sh -c {x}`, the word is only a name for $0.
            is_name = at > 0 and is_script(command, at - 1)
            return not is_name and any(re.fullmatch(r"-[a-zA-Z]*c[a-zA-Z]*", o) for o in options)
        if not command[at].startswith("-") and not (
            at and re.fullmatch(r"-[a-z]*o", command[at - 1])
        ):
            break
    return False


@lru_cache(maxsize=16)
def _scripts_in(command: tuple[str, ...]) -> set[int]:
    return {index for index in range(len(command)) if is_script(command, index)}


def is_code(command: Sequence[str], index: int) -> bool:
    """Whether this word is a program in some other language, as after `python -c`."""
    if index < 2 or command[index - 1] not in ("-c", "-e", "-E", "-r", "--eval"):
        return False
    before = [word for word in command[: index - 1] if not word.startswith("-")]
    return bool(before and _INTERPRETER.fullmatch(os.path.basename(before[-1])))


def word_lists(command: Sequence[str], filler: Filler) -> Iterator[Sequence[str]]:
    """The command, and each list of words within it from which words may be left out."""
    yield command
    for index, word in enumerate(command):
        if filler.lacks(word) and not is_left_out(command, index, filler):
            for inner in _commands_in(word if is_script(command, index) else word.strip("'\"")):
                words = ["", *(each[0] for each in inner)]
                if words[1:] != [word]:
                    yield from word_lists(words, filler)


def is_left_out(command: Sequence[str], index: int, filler: Filler) -> bool:
    return _goes_whole(command[index], filler) and not is_script(command, index)


def keeps_doubtful_flag(command: Sequence[str], index: int, filler: Filler) -> bool:
    """Whether a flag stays before this word, which is left out, though it may belong to it."""
    stays = index > 1 and _is_flag(command[index - 1]) and not _companions(command, index, filler)
    return stays and not _is_option(command[index], filler)


def _left_out(words: Sequence[str], filler: Filler) -> set[int]:
    return {
        index - back
        for index in range(len(words))
        if is_left_out(words, index, filler)
        for back in range(1 + _companions(words, index, filler))
    }


def _goes_whole(text: str, filler: Filler) -> bool:
    if not filler.lacks(text):
        return False
    parts = text.split()
    flags = [part for part in parts if part.lstrip("'\"").startswith("-")]
    is_several = len(flags) > 1 or (len(parts) > 1 and filler.has_any(text))
    # A query or JSON would be garbled by the loss of a word.
    return not is_several or bool(re.search(r"[;{}()]", re.sub(r"\{[^{}\s]+\}", "", text)))


def _companions(words: Sequence[str], index: int, filler: Filler) -> int:
    """How many of the words before one that is left out belong to it, and go with it."""
    word, before = words[index].strip("'\""), words[index - 1].strip("'\"") if index > 1 else ""
    if not before or filler.has_any(before) or filler.lacks(before):
        return 0
    if _is_option(word, filler):
        return bool(_FLAG_CARRIER.fullmatch(before))
    if not word.startswith("{") and "=" in word:
        is_repeated = _is_flag(before) and list(words).count(words[index - 1]) > 1
        return bool(_CARRIER.fullmatch(before)) or is_repeated
    if _is_flag(before):
        return word.startswith("{") or _is_named_after(before, word) or before == "-o"
    if index > 2 and _KEYED.fullmatch(words[index - 2]):
        return 2
    return _letters(before) in map(_letters, names_in(word))


def _is_option(word: str, filler: Filler) -> bool:
    return word.startswith("-") or word[1:].partition("}")[0] in filler.flag_like


def _is_flag(word: str) -> bool:
    is_path = word.startswith("/") and os.path.exists(word)
    return bool(_FLAG.fullmatch(word)) and not is_path and not _NUMBER.fullmatch(word)


def _is_named_after(flag: str, word: str) -> bool:
    return any(_letters(name) in _letters(flag) for name in names_in(word))


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def _without_inactive(text: str, filler: Filler) -> str:
    """A script or a list of options, less the words that this setting has no use for."""
    if not filler.lacks(text):
        return text
    commands = _commands_in(text)
    for command in reversed(commands):
        # A list of options has no program in front, and its first word may be a flag.
        words = ["", *(word[0] for word in command)]
        left_out = _left_out(words, filler)
        for index, word in reversed(list(enumerate(command, 1))):
            kept = _QUOTED.sub(lambda q: _within_quotes(q[0], filler), word[0])
            if index in left_out:
                # A shell refuses an empty command between two operators.
                is_emptied = len(left_out) == len(command) and len(commands) > 1
                kept = ":" if is_emptied and index == 1 else ""
            text = text[: word.start()] + kept + text[word.end() :]
    return text.strip(" ")


def _commands_in(text: str) -> list[list[re.Match[str]]]:
    """The words between one of a shell's operators and the next."""
    commands: list[list[re.Match[str]]] = []
    for word in _WORD.finditer(text):
        if commands and not text[commands[-1][-1].end() : word.start()].replace("\\\n", "").strip(
            " \t"
        ):
            commands[-1].append(word)
        else:
            commands.append([word])
    return commands


def _within_quotes(quoted: str, filler: Filler) -> str:
    return quoted[0] + _without_inactive(quoted[1:-1], filler) + quoted[-1]

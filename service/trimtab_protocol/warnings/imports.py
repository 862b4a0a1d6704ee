"""Imported results and text files

These warnings follow the name of a file that trimtab has read. The first two can concern a study
file or a space file too. The others concern the results of Optuna, Ray Tune and hyperfine.
"""

from trimtab_protocol.warnings.base import WarningType

NOT_UTF8 = WarningType(
    "A file is not in UTF-8",
    "{file}, line {number:d}: not UTF-8, so read as {encoding}; if that is wrong, save it as UTF-8",
    cause="The file uses an older encoding, as spreadsheets often do, and trimtab had to guess "
    "which one.",
    remedy="Check the names and values that have accents or other characters beyond ASCII.",
)
ODD_SPACE = WarningType(
    "A file has an unusual space",
    "{file}, line {number:d}: a no-break or invisible space (U+{code:04X}) is read as a plain one",
    cause="Such spaces come with text that was copied from a web page or a document.",
    remedy="Retype the space to end the warning. If it belongs to a value, put the value in "
    "quotes.",
)
NOTHING_ENDED = WarningType(
    "The file has no finished trial",
    "no trial in it has ended, so nothing is imported",
    cause="The file has no rows, or all its trials were still running or waiting when it was "
    "saved.",
    remedy="Save the file again once some trials have finished.",
)
MISFITS = WarningType(
    "Some runs do not fit the study",
    "left out {count:,} of {total:,} runs that do not fit the study. The first is {example}",
    cause="These runs lie outside a range, have a choice that the study lacks, or break a rule. "
    "The other runs are imported.",
    remedy="To keep them, import the file into a study whose space includes them.",
)
OTHER_PARAMETERS = WarningType(
    "The file has other parameters than the study",
    "its runs {differences}, so they only guide the search; if a parameter just has another name, "
    "rename it",
    cause='The runs "also vary" a parameter that the study does not have, or "lack" one that it '
    "has. Their values hint at where to search, but do not count as the study's own results.",
    remedy="If both name the same parameter differently, rename the file's column before you "
    "import it.",
)
SHORT_TRIALS = WarningType(
    "Short trials of Ray Tune count as pruned",
    "{count:,} of {total:,} trials ended before iteration {last:,.0f}, and count as pruned; if "
    "they had finished by then, remove the column {column}",
    cause="Ray Tune's table does not say whether a scheduler stopped a trial. trimtab assumes so "
    "for each trial with fewer iterations than the longest, and does not use its value.",
    remedy="If you used a scheduler such as ASHA, that is right. If your trials differ in length "
    "by design, remove the column before you import the file.",
)

class TrimtabError(Exception):
    """The base of every error that trimtab raises."""


class InputError(TrimtabError, ValueError):
    """Something the user supplied cannot be used. The message names it and the remedy."""

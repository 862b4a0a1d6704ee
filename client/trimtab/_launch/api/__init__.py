"""The entry points for Python calls and for study files. Each builds a `StudySpec`."""

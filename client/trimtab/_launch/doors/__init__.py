"""The front doors for Python and for study files. Each builds a `StudySpec`."""

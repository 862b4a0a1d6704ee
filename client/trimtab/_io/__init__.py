"""The files that users write: study files and tables of results."""

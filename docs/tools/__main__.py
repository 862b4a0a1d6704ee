"""Writes the pages of the reference that are made from the code: `make reference`."""

from docs.tools.pages import FOLDER, generated

for name, text in generated().items():
    (FOLDER / name).write_text(text, encoding="utf-8")

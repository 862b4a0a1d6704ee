"""A folder's listing stays short enough to read. import-linter checks the imports."""

from collections import Counter

from tests.processes import ROOT


def test_no_source_folder_has_more_than_sixteen_files():
    files = (file for file in ROOT.glob("[cosw]*/trimtab*/**/*") if file.is_file())
    sizes = Counter(file.parent for file in files if file.parent.name != "__pycache__")
    assert len(sizes) > 30
    assert {folder: size for folder, size in sizes.items() if size > 16} == {}

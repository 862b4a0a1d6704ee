import pytest

from docs.tools.pages import FOLDER, generated

PAGES = generated()


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_current(name):
    assert (FOLDER / name).read_text(encoding="utf-8") == PAGES[name], "run `make reference`"

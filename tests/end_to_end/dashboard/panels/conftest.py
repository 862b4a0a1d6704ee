import pytest

from tests.browser import watched
from tests.end_to_end.dashboard import studies
from tests.end_to_end.dashboard.panels.reading import wait_until_drawn


@pytest.fixture(scope="module")
def tab(browser):
    with browser.new_context() as context:
        yield context.new_page()


@pytest.fixture
def page(tab):
    """A blank page in a tab that these tests share, since a new tab compiles Plotly again."""
    tab.context.clear_permissions()
    tab.mouse.move(0, 0)
    with watched(tab):
        yield tab


@pytest.fixture(scope="session")
def played(server):
    """Gives the overview of a study of that kind, which is played only once."""
    known = {}

    def played(kind):
        if kind not in known:
            with server.http() as http:
                known[kind] = studies.overview(http, getattr(studies, kind)(http, f"shown-{kind}"))
        return known[kind]

    return played


@pytest.fixture
def show(page, server, played):
    def show(kind):
        overview = played(kind)
        page.goto(f"{server.url}/#/shown-{kind}")
        wait_until_drawn(page)
        return overview

    return show

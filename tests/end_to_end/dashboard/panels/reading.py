"""Ways to read a study's page."""

from playwright.sync_api import expect


def wait_until_drawn(page):
    expect(page.locator("#trials tbody tr").first).to_be_visible()
    expect(page.locator("#slots .point").first).to_be_attached()
    expect(page.locator("#notice")).to_be_hidden()


def trace(page, panel, name):
    traces = page.locator(f"{panel} .chart").first.evaluate("(chart) => chart.data")
    return next(each for each in traces if each.get("name") == name)


def axes(page, charts, axis="yaxis"):
    """The distinct scales of these charts."""
    found = page.locator(charts).evaluate_all(
        "(charts, axis) => charts.map((chart) => chart._fullLayout[axis])"
        ".map(({ type, range }) => [type, ...range].join())",
        axis,
    )
    assert found
    return set(found)


def rows(page, panel):
    cells = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.locator(f"{panel} tbody tr").evaluate_all(cells)

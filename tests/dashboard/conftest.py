import pytest
from playwright.sync_api import sync_playwright

from tests.support.browser import Visit
from tests.support.databases import new_database
from tests.support.processes import CHROMIUM, started


@pytest.fixture
def visit(tmp_path):
    with new_database("sqlite", tmp_path) as url, started(url) as server, sync_playwright() as playwright:
        service = server.service()
        yield Visit(playwright.chromium.launch(executable_path=CHROMIUM), server.url, service)

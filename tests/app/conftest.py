"""One running app for all the tests, since its workers take seconds to warm up."""

import pytest
from running_app import RunningApp

PATIENCE = 90_000  # milliseconds


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    with RunningApp(tmp_path_factory.mktemp("plant")) as running:
        yield running


@pytest.fixture(scope="module")
def launched():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright, {}


@pytest.fixture
def page(app, chromium, launched):
    """On the first page. Any error of a script or of the security policy fails the test."""
    from playwright.sync_api import expect

    playwright, browsers = launched
    if not browsers:
        flags = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browsers[chromium] = playwright.chromium.launch(executable_path=chromium, args=flags)
    size = {"width": 1280, "height": 900}
    errors = []

    def note(said):
        is_status = any(f"status of {code}" in said.text for code in (409, 422))
        if said.type == "error" and not is_status:
            errors.append(said.text)

    with browsers[chromium].new_context(base_url=app.address, viewport=size) as context:
        context.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        context.on("weberror", lambda error: errors.append(error.error))
        context.on("console", note)
        page = context.new_page()
        page.goto(app.printed)
        yield page
        assert errors == []

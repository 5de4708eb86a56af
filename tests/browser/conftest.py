"""Chromium, and rigstitch in the background. RIGSTITCH names the binary."""

import os
import re
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

BINARY = Path(os.environ.get("RIGSTITCH", "target/debug/rigstitch")).absolute()
PATIENCE_S = 90
expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="session")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "these tests need chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def console():
    """All that the pages have said or thrown. A test must leave it empty."""
    lines = []
    yield lines
    assert lines == []


@pytest.fixture
def visit(browser, console):
    contexts = []

    def open_page(url, **options):
        options.setdefault("viewport", {"width": 1280, "height": 720})
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("console", lambda message: console.append(message.text))
        page.on("pageerror", lambda error: console.append(str(error)))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()


@pytest.fixture
def serve(tmp_path):
    """Starts a command that serves, and gives its process and the last address that it printed."""
    processes = []

    def start(*arguments, port=0):
        log = tmp_path / f"log-{len(processes)}"
        with log.open("w") as output:
            command = [BINARY, *arguments, "--listen", str(port)]
            processes.append(subprocess.Popen(command, cwd=tmp_path, stdout=output, stderr=output))
        deadline = time.monotonic() + PATIENCE_S
        while not (
            found := re.search(r"(?:^|panorama at )(http://\S+)\n\Z", log.read_text(), re.M)
        ):
            assert processes[-1].poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.02)
        return processes[-1], found[1]

    yield start
    for process in processes:
        process.kill()
        process.wait()

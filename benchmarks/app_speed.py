"""The app's two times: from the command to its first page, and from a keystroke to the new answer
in Chromium.
"""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager

from playwright.sync_api import sync_playwright
from timing import report, seconds, timed

import dtopt

STARTS = 5
CHANGES = 21
# In the page, so that Playwright's own delays do not count. The pause for further typing does.
CHANGE = """text => new Promise(done => {
    const field = document.getElementById("f-inspections-0-downtime"), start = performance.now();
    new MutationObserver((_, observer) => {
        if (!document.getElementById("command")?.textContent.includes(text)) return;
        observer.disconnect();
        const headline = document.querySelector("[data-headline]").textContent;
        requestAnimationFrame(() => done([(performance.now() - start) / 1000, headline]));
    }).observe(document.getElementById("answer"), {childList: true});
    field.value = text;
    field.dispatchEvent(new Event("input", {bubbles: true}));
})"""


@contextmanager
def first_page():
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = ["-m", "dtopt", "app", folder, "--port", "0", "--no-browser"]
        with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE, text=True) as app:
            try:
                address = re.search(r"http://\S+", app.stdout.readline())[0]
                opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
                assert b"Smelter forklifts" in opener.open(address).read()
                yield address, time.perf_counter() - start
            finally:
                app.terminate()


def changes(address):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        page = browser.new_page()
        page.goto(address.replace("/?", "/examples/forklifts?"))
        page.wait_for_selector("figure img", timeout=120_000)
        time.sleep(5)  # as long as a person takes to read it
        for number in range(CHANGES):
            text = f"{2.5 + number / 10:g} h"
            taken, headline = page.evaluate(CHANGE, text)
            study = dtopt.load("forklifts").with_values({"inspections.OT-1.downtime": text})
            assert f"{dtopt.solve(study, 'grid').intervals['OT-1']:.4g} mth" in headline
            yield taken
            # the pictures of the last answer are still being drawn, or are done
            time.sleep(0.3 + 0.5 * (number % 3))


def main():
    starts = []
    commands = []
    for _ in range(STARTS):
        with first_page() as (_, taken):
            starts.append(taken)
        solve = [sys.executable, "-m", "dtopt", "solve", "forklifts"]
        commands.append(
            timed(lambda solve=solve: subprocess.run(solve, check=True, capture_output=True))[0]
        )
    with first_page() as (address, _):
        answers = sorted(changes(address))
    baseline, start, answer = map(statistics.median, (commands, starts, answers))
    print(f"baseline, the `dtopt solve forklifts` process: {seconds(baseline)}")
    print(f"first page: {seconds(start)}, {start / baseline:.2f} of the baseline")
    print(
        f"a change: {seconds(answer)}, {answer / baseline:.2f} of the baseline; the slowest "
        f"{seconds(answers[-1])}"
    )
    report("seconds to the first page", start, at_most=2)
    report("seconds from a change to its answer", answer, at_most=0.3)


if __name__ == "__main__":
    main()

"""The app as its command starts it, and its forms as a browser with no scripts would post them."""

import os
import re
import shlex
import subprocess
import sys
import time
from html import unescape
from html.parser import HTMLParser

import httpx


class PostedForm(HTMLParser):
    """What the fields of a page hold, by name; and the ids that have a label."""

    def __init__(self, page):
        super().__init__()
        self.values, self.labelled, self.controls, self.ids, self._open = {}, set(), [], [], None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        held = dict(attributes)
        self.ids += [held["id"]] if "id" in held else []
        if tag == "label":
            self.labelled.add(held.get("for"))
        elif tag == "input" and held.get("type") == "checkbox":
            self.values |= {held["name"]: "on"} if "checked" in held else {}
        elif held.get("type") == "file":
            pass
        elif tag in ("input", "select", "textarea"):
            self.controls += [held.get("id")] if held.get("type") != "hidden" else []
            self.values[held["name"]], self._open = held.get("value", ""), held["name"]
        elif tag == "option" and "selected" in held:
            self.values[self._open] = held.get("value")

    def handle_data(self, data):
        if self.lasttag == "textarea" and not self.values[self._open]:
            self.values[self._open] = data.removeprefix("\n")


def text_in(page, marker):
    """Of the first element whose opening tag ends with the marker."""
    found = re.search(rf"{re.escape(marker)}>([^<]*)", page)
    return found and unescape(found[1])


def action_of(page, words):
    """What the first button that has these words posts."""
    buttons = re.findall(r'<button[^>]* value="([^"]*)"[^>]*>([^<]*)', page)
    return next(unescape(value) for value, text in buttons if words in unescape(text))


def reproduced(app, cli, page):
    """Run the page's command in the folder. It must print the same headline, and the same first table."""
    os.chdir(app.folder)
    printed = " ".join(cli(*shlex.split(text_in(page, 'id="command"'))[1:]).out.split())
    table = page.partition("<article>")[2].partition("</table>")[0]
    numbers = [unescape(text) for text in re.findall(r'<td class="number">([^<]+)', table)][:30]
    assert numbers
    assert [
        text for text in (text_in(page, "<h2 data-headline"), *numbers) if text not in printed
    ] == []


class RunningApp:
    def __init__(self, folder):
        self.folder = folder
        self.state = folder.parent / "state"

    def __enter__(self):
        command = [sys.executable, "-m", "dtopt", "app", self.folder, "--port", "0", "--no-browser"]
        environment = os.environ | {"XDG_STATE_HOME": str(self.state)}
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment)
        self.printed = re.search(r"http://\S+", self.process.stdout.readline())[0]
        self.address = self.printed.rpartition("/")[0]
        self.client = httpx.Client(
            base_url=self.address, follow_redirects=True, timeout=120, trust_env=False
        )
        self.client.get(self.printed)
        return self

    def __exit__(self, *exception):
        self.client.close()
        self.process.terminate()
        self.process.communicate(timeout=30)

    def page(self, address):
        """Once it has its answer."""
        deadline = time.monotonic() + 200
        while time.monotonic() < deadline:
            response = self.client.get(address)
            assert response.status_code == 200, response.text
            if "<progress" not in response.text:
                return response.text
        raise TimeoutError(address)

    def form(self, address):
        return PostedForm(self.page(address)).values

    def post(self, address, form, action="update", **options):
        return self.client.post(address, data=form | {"action": action}, **options)

    def press(self, address, words, **typed):
        """The response to the button that has these words."""
        page = self.page(address)
        action = re.search(r'<form id="form"[^>]* action="([^"]*)"', page)[1]
        return self.post(unescape(action), PostedForm(page).values | typed, action_of(page, words))

    def study(self, name, text):
        (self.folder / name).write_bytes(text.encode())
        return f"/studies/{name}"

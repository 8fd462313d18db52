import mimetypes
import re
import socket

import httpx
import pytest

from dtopt.app.guards import MOST_FORM, MOST_UPLOAD
from dtopt.app.server import _listening, application
from dtopt_instances import study_text


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.com"},
        {"Host": "127.0.0.1.example.com:PORT"},
        {"Origin": "https://example.com"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
    ],
    ids=str,
)
def test_another_site_is_refused(app, headers):
    headers = {
        name: value.replace("PORT", app.address.rpartition(":")[2])
        for name, value in headers.items()
    }
    assert app.client.get("/", headers=headers).status_code == 403
    sent = app.client.post(
        "/studies/upload", files={"file": ("foreign.toml", b"")}, headers=headers
    )
    assert (sent.status_code, (app.folder / "foreign.toml").exists()) == (403, False)


def test_nothing_is_served_without_the_secret_which_only_its_owner_can_read(app):
    with httpx.Client(base_url=app.address, trust_env=False) as stranger:
        for address in (
            "/",
            "/static/app.js",
            "/examples/forklifts",
            "/?token=",
            "/?token=0%C3%A9",
        ):
            assert stranger.get(address).status_code == 403
        sent = stranger.post("/studies/upload", files={"file": ("stranger.toml", b"")})
        assert (sent.status_code, (app.folder / "stranger.toml").exists()) == (403, False)
        assert stranger.get(app.printed).status_code == 200
        assert stranger.get("/examples/forklifts").status_code == 200
    kept = app.state / "dtopt" / "app-secret"
    assert app.printed.endswith(f"/?token={kept.read_text()}")
    assert kept.stat().st_mode & 0o077 == 0


def test_scripts_are_served_as_scripts_whatever_the_system_says(tmp_path):
    mimetypes.add_type("text/plain", ".js")
    application(tmp_path, "secret")
    assert mimetypes.guess_type("app.js")[0] == "text/javascript"


def test_excel_s_lock_file_is_no_workbook(app):
    (app.folder / "~$plan.xlsx").write_bytes(b"lock")
    assert "~$plan" not in app.page("/logs")


def test_it_listens_on_the_loopback_address_only():
    with _listening(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_port_in_use_and_a_missing_folder_are_named(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = cli("app", "--no-browser", "--port", taken.getsockname()[1])
    assert (run.status, "another program is using it" in run.err) == (2, True)
    assert "nowhere: there is no such folder" in cli("app", "nowhere", "--no-browser").err


@pytest.mark.parametrize(
    "address", ["/", "/new", "/logs", "/programmes", "/examples/forklifts", "/missing"]
)
def test_pages_have_a_policy_and_need_nothing_from_elsewhere(app, address):
    response = app.client.get(address)
    policy = response.headers["content-security-policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe" not in policy
    assert not re.search(r'(src|href|action)="(https?:)?//', response.text)


def test_nothing_outside_the_folder_is_read_or_written(app, tmp_path):
    (outside := tmp_path / "outside.toml").write_text(
        text := study_text("forklifts"), encoding="utf-8"
    )
    (tmp_path / "outside.csv").write_text("time,event\n", encoding="utf-8")
    for name, target in {
        "link.toml": outside,
        "linked": tmp_path,
        "dangling.toml": tmp_path / "new.toml",
    }.items():
        (app.folder / name).symlink_to(target)
    up = f"..%2F{tmp_path.name}%2F"
    for name in (
        "link.toml",
        "linked/outside.toml",
        "dangling.toml",
        f"{up}outside.toml",
        outside,
        "a%00.toml",
    ):
        assert app.client.get(f"/studies/{name}").status_code == 404
        assert app.post(f"/studies/{name}", {"text": "# mine"}, "save").status_code == 404
    assert {app.client.get(f"/logs/{name}outside.csv").status_code for name in (up, "linked/")} == {
        404
    }
    assert "link.toml" not in app.page("/")
    for name in (f"../{tmp_path.name}/new.toml", "dangling.toml"):
        app.client.post(
            "/studies/upload", files={"file": (name, b"# sent")}, follow_redirects=False
        )
    assert {(app.folder / name).read_bytes() for name in ("new.toml", "dangling-2.toml")} == {
        b"# sent"
    }
    assert sorted(path.name for path in tmp_path.iterdir()) == ["outside.csv", "outside.toml"]
    assert outside.read_text(encoding="utf-8") == text


@pytest.mark.slow
def test_an_upload_replaces_nothing_and_has_a_limit(app):
    def upload(name, content):
        return app.client.post(
            "/logs/upload", files={"file": (name, content)}, follow_redirects=False
        )

    places = [upload("twice.csv", content).headers["location"] for content in (b"a", b"b", b"a")]
    assert places == ["/logs/twice.csv", "/logs/twice-2.csv", "/logs/twice.csv"]
    assert upload("script.py", b"").status_code == 415
    refused = upload("huge.csv", bytes(MOST_UPLOAD + 2**20))
    assert (refused.status_code, "100 MiB" in refused.text, (app.folder / "huge.csv").exists()) == (
        413,
        True,
        False,
    )
    assert (
        app.client.post(
            "/new", content=iter([bytes(MOST_FORM), b"with no stated length"])
        ).status_code
        == 413
    )

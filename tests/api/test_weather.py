"""`fastmc weather`, against a stand-in for PVGIS on 127.0.0.1. No test may run it without that server's URL."""

import json
import os
import threading
from contextlib import suppress
from datetime import datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pytest

import fastmc
from fastmc.api import weather as module

SEA = json.dumps({"message": "Location over the sea. Please, select another location", "status": 400})


def reply(count=72, **changes):
    def hour(number):
        time = datetime(2019, 12, 31, 0, 10) + timedelta(hours=number)
        sun = max(0, 4 - abs(time.hour - 11))
        light = {"Gb(i)": 50.25 * sun, "Gd(i)": 20.0 * sun, "Gr(i)": 0.0, "H_sun": 3.0 * sun}
        row = {"time": f"{time:%Y%m%d:%H%M}", **light, "T2m": sun - 1.5, "WS10m": 2.0, "Int": 0.0}
        return row | changes if number == 30 else row

    return json.dumps({"inputs": {}, "outputs": {"hourly": list(map(hour, range(count)))}, "meta": {"inputs": {}}})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked.append(urlsplit(self.path))
        if server.body == "hang":
            server.ended.wait(60)
            return
        self.send_response(server.status)
        self.send_header("Content-Length", 10**6 if server.body in ("trickle", "cut") else len(server.body))
        self.end_headers()
        with suppress(OSError):
            self.wfile.write(server.body.encode())
            while server.body == "trickle" and not server.ended.wait(0.02):
                self.wfile.write(b" ")

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as own:
        own.asked, own.status, own.body, own.ended = [], 200, reply(), threading.Event()
        own.url = f"http://127.0.0.1:{own.server_port}/api"
        threading.Thread(target=own.serve_forever, args=(0.01,), daemon=True).start()
        yield own
        own.ended.set()
        own.shutdown()


@pytest.fixture
def weather(cli, server):
    return lambda *more, at="52.4,13.1", out="sun.csv": cli(
        "weather", "--at", at, "--out", out, "--url", server.url, *more
    )


def test_the_file_is_read_with_its_units_and_instants(weather, server, cli):
    assert weather(at="-33.9, -70.7").status == 0
    (asked,) = server.asked
    wanted = {"lat": "-33.9", "lon": "-70.7", "angle": "0", "components": "1"}
    assert asked.path == "/api/seriescalc" and wanted.items() <= dict(parse_qsl(asked.query)).items()
    lines = Path("sun.csv").read_text().splitlines()
    assert {"# latitude: -33.9", "# longitude: -70.7", "2019-12-31T11:10Z,281,80,2.5"} <= {*lines}
    ran = cli("inspect", "sun.csv", "--column", "GHI", "--format", "json")
    found, time = ran.json, ran.json["time"]
    assert "Warning" not in ran.err and found["sum"] == 3 * 16 * 70.25
    assert [fastmc.inspect("sun.csv", name).unit for name in ("GHI", "DHI", "temp_air")] == ["W/m2", "W/m2", "degC"]
    assert (found["stamps"], time["step_seconds"], time["first"][:16]) == ("middle", 3600, "2019-12-31 00:10")


def test_a_tilt_and_a_frost_need_no_more_options(weather, cli):
    battery = 'battery = { capacity = "1 Wh", idle = "1 mW", charge_above = "0 C" }'
    Path("node.toml").write_text(f'format = 4\nslot = "1 h"\nsite.tilt = 60\nharvest.rated = "1 W"\n{battery}')
    assert weather().status == 0
    notes = " ".join(cli("replay", "node.toml", "sun.csv", "--column", "GHI", "--format", "json").json["notes"])
    assert all(words in notes for words in ("latitude 52.4", "'DHI (W/m2)'", "'temp_air (degC)', in °C")), notes


@pytest.mark.parametrize(
    ("status", "body", "exit_status", "words"),
    [
        (400, SEA, 2, "over the sea"),
        (500, '{"message": "Internal\\nServer Error"}', 1, "refused: Internal Server Error"),
        (503, "<html>Busy</html>", 1, "HTTP error 503"),
        (200, "cut", 1, "connection"),
        (200, "hang", 1, "in time"),
        (200, "trickle", 1, "in time"),
        *((200, body, 1, "no hourly weather") for body in ("", "<html>Log in</html>", "[]", reply(0), reply(3))),
        *(
            (200, reply(**{name: value}), 1, "no hourly weather")
            for name, value in [
                ("T2m", "warm"),
                ("T2m", 280),
                ("Gd(i)", None),
                ("Gb(i)", 1e6),
                ("time", "20191231:0010"),
            ]
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_failure_is_named_and_changes_no_file(weather, server, monkeypatch, status, body, exit_status, words):
    if limit := {"hang": "SILENCE", "trickle": "DEADLINE"}.get(body):
        assert weather(out="sun.csv").status == 0  # The imports are then done before the short limit applies.
        monkeypatch.setattr(module, limit, 0.2)
    server.status, server.body = status, body
    Path("sun.csv").write_text("mine")
    for ran in weather("--force"), weather(out="new.csv"):
        assert (ran.status, ran.err.count("\n")) == (exit_status, 1) and words in ran.err, ran.err
    assert os.listdir() == ["sun.csv"] and Path("sun.csv").read_text() == "mine"


def test_bad_input_is_refused_before_the_server_is_asked(weather, server):
    for at, words in {"91,0": "latitude", "0,181": "longitude", "nan,0": "latitude", "52,4,13,1": "52.4,13.1"}.items():
        weather(at=at).refused(words)
    weather(out="no/sun.csv").refused("folder that exists")
    with pytest.raises(fastmc.InputError, match="--url"):
        fastmc.weather((52.4, 13.1), "sun.csv", url=server.url.removeprefix("http://"))
    Path("sun.csv").write_text("mine")
    weather().refused("exists already", "--force")
    assert not server.asked
    assert "PVGIS" in fastmc.weather((52.4, 13.1), "sun.csv", url=server.url, force=True).read_text()

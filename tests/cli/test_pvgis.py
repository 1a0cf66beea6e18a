"""`ems pvgis` against a recorded reply on loopback."""

import json
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from ems.cli import main
from ems.series import read_series
from tests.series.pv_models import RECORDED, pvgis_json, pvgis_rows

PLANT = "--latitude 45 --longitude 8 --peak-kw 10 --tilt 30 --facing south --year 2013"


class Replay(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(dict(parse_qsl(urlsplit(self.path).query)))
        status, body = self.server.reply
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Replay) as server:
        server.asked, server.reply = [], (200, pvgis_json(pvgis_rows(2013, RECORDED)))
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(server, tmp_path, monkeypatch, capsys):
    def fetch(flags=""):
        url = f"http://127.0.0.1:{server.server_port}/seriescalc"
        words = [str(tmp_path / "pv.json"), "--url", url, *PLANT.split(), *flags.split()]
        monkeypatch.setattr(sys, "argv", ["ems", "pvgis", *words])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return fetch


def test_place_rating_and_orientation_give_a_series(fetch, server, tmp_path):
    status, said = fetch()
    assert (status, "give 5 kWh in the weather of 2013" in said) == (0, True)
    place = {"lat": "45.0000", "lon": "8.0000", "startyear": "2013", "endyear": "2013"}
    plant = {"peakpower": "10", "loss": "14", "angle": "30", "aspect": "0", "mountingplace": "free"}
    assert server.asked == [place | plant | {"pvcalculation": "1", "outputformat": "json"}]
    assert read_series([tmp_path / "pv.json"]).columns["pv_kw"][-1] == pytest.approx(3.9501)


@pytest.mark.parametrize(
    ("facing", "aspect"), [("east", "-90"), ("South-West", "45"), ("170", "-10"), ("360", "180")]
)
def test_a_bearing_becomes_the_aspect_of_pvgis(fetch, server, facing, aspect):
    _, said = fetch(f"--facing {facing}")
    assert server.asked[0]["aspect"] == aspect
    assert ("away from the equator" in said) == (facing == "360")


@pytest.mark.parametrize(
    "flag", ["--facing 0", "--facing -90", "--facing up", "--tilt 95", "--peak-kw nan"]
)
def test_a_doubtful_flag_asks_nothing(fetch, server, flag):
    status, said = fetch(flag)
    assert (status, server.asked, flag.split()[0] in said) == (2, [], True)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((400, json.dumps({"message": "Over the sea.", "status": 400}).encode()), "Over the sea."),
        ((529, b"<html>"), "status 529; try again later"),
        ((200, b"<html>Log in"), "no hourly power"),
        ((200, pvgis_json(pvgis_rows(2013, RECORDED))[:900]), "no hourly power"),
    ],
)
def test_a_refusal_is_passed_on_and_leaves_no_file(fetch, server, tmp_path, reply, cause):
    server.reply = reply
    status, said = fetch()
    assert (status, cause in said, list(tmp_path.iterdir())) == (2, True, [])

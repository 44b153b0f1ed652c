"""`scripts/demo` as a user runs it."""

import asyncio
import os
import re
import signal
import socket
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import psutil
import pytest

from simulator.demo.dashboards import CARDS_PATH
from simulator.demo.packs import BANK_NAME, NAMES
from simulator.home.client import ApiError, Client
from simulator.home.environment import ROOT
from simulator.home.home import until
from simulator.home.process import free_port
from tests.support.captures import capture_path, load_capture

TRIP_CAMPER = "input_button.trip_camper"


@asynccontextmanager
async def script(*arguments, cwd=None):
    process = await asyncio.create_subprocess_exec(
        ROOT / "scripts" / "demo",
        "--no-adapters",
        *map(str, arguments),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
        process_group=0,
        cwd=cwd,
    )
    try:
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        await process.communicate()


async def read_until(process, text):
    try:
        return (await process.stdout.readuntil(text.encode())).decode()
    except asyncio.IncompleteReadError as error:
        pytest.fail(f"The demo ended early:\n{error.partial.decode()}")


async def interrupt(process):
    """Ctrl-C reaches the whole foreground group."""
    children = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    output, _ = await asyncio.wait_for(process.communicate(), 40)
    assert (process.returncode, output.decode().split()[-2:]) == (0, ["==>", "Stopping"])
    assert not [child for child in children if child.is_running()]


@asynccontextmanager
async def logged_in(banner):
    """Uses nothing but what the demo has printed."""
    url, username, password = (
        re.search(rf"{label} +(\S+)", banner)[1] for label in ("Open", "Username", "Password")
    )
    client, identity = Client(url), {"client_id": f"{url}/"}
    try:
        flow = await client.post(
            "/auth/login_flow",
            {**identity, "handler": ["homeassistant", None], "redirect_uri": url},
        )
        done = await client.post(
            f"/auth/login_flow/{flow['flow_id']}",
            {**identity, "username": username, "password": password},
        )
        await client.log_in(done["result"])
        yield client
    finally:
        await client.close()


async def packs_on_dashboard(client):
    """The voltage of each pack that has a card, by name. It is the panel that opens first."""
    first = (await client.call("frontend/get_system_data", key="core"))["value"]["default_panel"]
    panel = (await client.call("get_panels"))[first]
    assert panel["config"]["_panel_custom"]["name"] == "smart-bms-panel"
    (view,) = (await client.call("lovelace/config", url_path=CARDS_PATH))["views"]
    cards = [
        card for section in view["sections"] for card in section["cards"] if "device_id" in card
    ]
    devices = {each["id"]: each for each in await client.call("config/device_registry/list")}
    states = {
        each["attributes"].get("friendly_name"): each["state"]
        for each in await client.call("get_states")
    }
    names = [devices[card["device_id"]]["name_by_user"] for card in cards]
    return {name: float(states[f"{name} Voltage"]) for name in names}


async def test_starts_with_its_packs_and_stops_on_ctrl_c():
    port = free_port()
    async with script("--port", port) as process:
        banner = await read_until(process, "Ctrl-C")
        assert f"http://localhost:{port}" in banner
        assert "Trip" in banner
        (home_assistant,) = psutil.Process(process.pid).children()
        listening = [each for each in home_assistant.net_connections("tcp") if not each.raddr]
        assert [tuple(each.laddr) for each in listening] == [("127.0.0.1", port)]
        async with logged_in(banner) as client:
            assert list(await packs_on_dashboard(client)) == list(NAMES.values())
            (source,) = (await client.call("energy/get_prefs"))["energy_sources"]
            charged = await client.get(f"/api/states/{source['stat_energy_to']}")
            assert charged["attributes"]["friendly_name"].startswith(BANK_NAME)

            async def energy_is_valid():
                return (await client.call("energy/validate"))["energy_sources"] == [[]]

            await until(energy_is_valid, "a valid Energy dashboard")
            assert (await client.call("repairs/list_issues"))["issues"] == []

            await client.post("/api/services/input_button/press", {"entity_id": TRIP_CAMPER})

            async def told():
                notes = await client.call("persistent_notification/get")
                found = sorted((each["title"].partition(":")[0], each["message"]) for each in notes)
                return found if {"Camper", "Workshop"} <= dict(found).keys() else None

            # One pack by hand and one by itself, each told once; and the factory's cold limit.
            (_, camper), (_, house), (_, workshop) = await until(told, "two trips", timeout=90)
            assert "below freezing" in house
            assert "Cell 4 fell to 2." in camper
            assert "Cell 11 fell to 2." in workshop

        await interrupt(process)

    assert not Path(re.search(r"Log +(\S+)", banner)[1]).parent.exists()
    assert free_port(port) == port


async def test_replays_files_and_survives_a_restart_from_the_frontend():
    names = ("jk-b2a8s20p-fw11.17", "jbd-liontron-fw2.5")
    paths = [capture_path(name) for name in names]
    captures = paths[0].parents[1]
    expected = {name: load_capture(name)["expect"]["voltage"] for name in names}
    async with script(
        "--replay", *(p.relative_to(captures) for p in paths), cwd=captures
    ) as process:
        banner = await read_until(process, "Ctrl-C")
        async with logged_in(banner) as client:
            assert await packs_on_dashboard(client) == pytest.approx(expected)
            with suppress(ApiError):
                await client.call("call_service", domain="homeassistant", service="restart")
        await read_until(process, "Home Assistant is back")
        async with logged_in(banner) as client:
            assert (await client.call("get_config"))["state"] == "RUNNING"
        await interrupt(process)


async def test_ctrl_c_while_starting_leaves_nothing_behind():
    async with script() as process:
        await read_until(process, "Starting Home Assistant")

        async def has_child():
            return psutil.Process(process.pid).children()

        await until(has_child, "Home Assistant's process")
        await interrupt(process)


async def test_bad_arguments_get_one_plain_line(tmp_path):
    notes = tmp_path / "notes.json"
    notes.write_text("[]")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for arguments, reason in (
            (("--replay", notes), "neither a capture nor a diagnostics download"),
            (("--replay", tmp_path / "absent.json"), "cannot be read"),
            (("--port", taken.getsockname()[1]), "already in use"),
            (("--port", 70000), "no such port"),
        ):
            async with script(*arguments) as process:
                output, _ = await process.communicate()
            assert process.returncode == 1
            assert re.fullmatch(rf"error: .*{reason}.*\n", output.decode())

"""Finding out what is on a line."""

import asyncio
import fcntl
import os
import termios
import time
import tty
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from homeassistant.components.usb.models import SerialPortConsumer
from homeassistant.config_entries import ConfigEntryState
from homeassistant.data_entry_flow import FlowResultType
from pytest_homeassistant_custom_component.common import MockConfigEntry

from custom_components.smart_bms.bms.transport.serial import SerialPort
from simulator.cable import JkBus, Line, UsbAdapter
from tests.support.cable import add_cable, submit, try_port
from tests.support.home import answer, start_user_flow, until

from .test_jbd import jbd_line
from .test_listening import bus_of


async def error_of(hass, device):
    form = await try_port(hass, device)
    assert form["step_id"] == "cable"
    return form["errors"]["base"]


async def test_a_wrong_port_a_busy_one_and_silence_each_have_their_error(hass, plug, tmp_path):
    gateway, gone = await plug(JkBus(), echo="whole"), await plug(JkBus())
    await gone.unplug()
    (tmp_path / "file").write_text("kept")
    for wrong in (gone.device, tmp_path / "absent", tmp_path / "file", "no-such-scheme://port"):
        assert await error_of(hass, str(wrong)) == "port_missing"
    assert await error_of(hass, gateway.device) == "cable_silent"

    _, other = await asyncio.open_connection("127.0.0.1", gateway.port)
    assert await error_of(hass, gateway.device) == "port_busy"
    other.close()
    async with UsbAdapter(JkBus(), tmp_path / "usb") as adapter:
        port = os.open(adapter.device, os.O_RDWR | os.O_NOCTTY)
        fcntl.flock(port, fcntl.LOCK_EX)
        assert await error_of(hass, adapter.device) == "port_busy"
        os.close(port)


async def test_traffic_that_makes_no_sense_is_never_talked_over(hass, plug):
    gateway = await plug(bus_of(0), lose_pieces=0.5, largest_piece=3)
    assert await error_of(hass, gateway.device) == "cable_in_use"
    assert not gateway.line.from_host


class OtherBoard(Line):
    """Speaks a protocol that is not covered: every second, or when it hears anything."""

    def __init__(self, message, *, is_asked):
        super().__init__(9600)
        self.message, self.is_asked = bytes.fromhex(message).ljust(40, b"\1"), is_asked

    async def run(self):
        while not self.is_asked:
            await asyncio.sleep(1)
            self.to_host(self.message)

    def _hear(self, data):
        self.to_host(self.message)


@pytest.mark.parametrize(
    ("message", "is_asked", "error", "details"),
    [
        ("4e570013", False, "cable_unsupported", {"board": "JK-B / JK-BD"}),
        ("4e570013", True, "cable_unsupported", {"board": "JK-B / JK-BD"}),
        ("02781000", False, "cable_unsupported", {"board": "JBD UP16S"}),
        ("7e323030", False, "cable_in_use", {"count": "800"}),
        ("7e323030", True, "cable_not_understood", {"count": "640"}),
    ],
)
async def test_the_error_says_what_was_heard(hass, plug, message, is_asked, error, details):
    gateway = await plug(OtherBoard(message, is_asked=is_asked), largest_piece=3)
    form = await try_port(hass, gateway.device)
    assert (form["errors"], form["description_placeholders"]) == ({"base": error}, details)
    assert bool(gateway.line.from_host) == is_asked


async def test_a_master_that_starts_while_we_ask_stops_the_asking(hass, plug):
    bus = bus_of(15)
    adding = asyncio.create_task(add_cable(hass, await plug(bus)))
    await until(lambda: len(bus.from_host) == 3, 15)
    bus.add(0)
    cable = await adding
    assert (cable.entry.data["has_master"], cable.addresses) == (True, [0, 15])
    assert len(bus.from_host) <= 4


async def test_a_leftover_answer_is_no_pack(hass, plug):
    bus = bus_of(2)
    gateway = await plug(bus)
    hass.loop.call_later(2, gateway.inject, b"".join(JkBus(5).packs[5].report(0x1620)))
    cable = await add_cable(hass, gateway)
    assert (cable.entry.data["has_master"], cable.addresses) == (False, [2])


async def test_closing_the_dialog_frees_the_port(hass, plug):
    gateway = await plug(JkBus(1))
    flow = await answer(hass, await start_user_flow(hass, "cable"), device=gateway.device)
    assert flow["type"] is FlowResultType.SHOW_PROGRESS
    await asyncio.sleep(5)
    hass.config_entries.flow.async_abort(flow["flow_id"])
    await asyncio.sleep(20)
    assert (gateway.opens, gateway.in_use, gateway.line.from_host) == (1, False, [])


async def test_ids_survive_a_change_of_port_and_two_buses_stay_apart(hass, plug):
    old = await plug(bus_of(0, 1))
    cable, second = await add_cable(hass, old), await add_cable(hass, await plug(JkBus(0)))
    assert (cable.entry.title, second.entry.title) == ("JK RS485", "JK RS485 (2)")
    assert (await try_port(hass, old.device))["reason"] == "already_configured"
    pack = cable.pack(1)
    before = {(each.unique_id, each.entity_id) for each in pack.entities()}

    assert (await cable.reconfigure(device=second.adapter.device))["reason"] == "already_configured"
    form = await cable.reconfigure(device=(await plug(jbd_line())).device)
    assert (await submit(hass, form))["errors"] == {"base": "cable_other_family"}
    await until(lambda: pack.is_live, 10)

    new = await plug(bus_of(0, 1))
    new.line.packs[1].battery.demand = 30
    assert (await cable.reconfigure(device=new.device))["reason"] == "reconfigure_successful"
    await asyncio.sleep(10)
    assert pack.number("current") == pytest.approx(30, abs=1)
    assert {(each.unique_id, each.entity_id) for each in pack.entities()} == before
    assert not old.in_use


@pytest.mark.parametrize(
    ("make", "family", "baud_rate"),
    [(jbd_line, "jbd", 9600), (lambda: JkBus(0, baud_rate=9600), "jk", 9600)],
    ids=["JBD", "a slow master"],
)
async def test_a_local_port_is_tried_at_each_baud_rate(
    hass, plug, tmp_path, make, family, baud_rate
):
    async with UsbAdapter(make(), tmp_path / "usb") as adapter:
        # A pseudo-terminal's bytes take real time, so virtual time must not run away from them.
        async def keep_pace():
            while True:
                time.sleep(0.0005)  # noqa: ASYNC251
                await asyncio.sleep(0.02)

        pace = asyncio.create_task(keep_pace())
        cable = await add_cable(hass, adapter, settle=0)
        await hass.config_entries.async_unload(cable.entry.entry_id)
        pace.cancel()
    assert (cable.entry.data["family"], cable.entry.data["baud_rate"]) == (family, baud_rate)
    assert bool(adapter.line.from_host) == (family == "jbd")


@pytest.mark.parametrize(
    ("serial_number", "folder"), [(None, "by-path"), ("", "by-path"), ("AB0KX7P1", "by-id")]
)
async def test_61_an_adapter_without_a_serial_number_is_stored_by_its_socket(
    hass, radio, tmp_path, serial_number, folder
):
    for each in ("by-id", "by-path"):
        (tmp_path / each).mkdir()
        (tmp_path / each / "another").symlink_to(tmp_path / "ttyUSB1")
        (tmp_path / each / "ours").symlink_to(tmp_path / "ttyUSB0")
    listed = SimpleNamespace(device=str(tmp_path / "by-id/ours"), serial_number=serial_number)
    with (
        patch("custom_components.smart_bms.cable.ports.SERIAL_LINKS", tmp_path),
        patch("homeassistant.components.usb.scan_serial_ports", return_value=[listed]),
    ):
        form = await try_port(hass, listed.device)
    (field,) = form["data_schema"].schema
    assert field.description["suggested_value"] == str(tmp_path / folder / "ours")


@pytest.mark.parametrize("state", [ConfigEntryState.LOADED, ConfigEntryState.NOT_LOADED])
async def test_a_port_that_another_integration_uses_is_not_opened(hass, plug, state):
    gateway = await plug(bus_of(0))
    data = {"device": {"path": gateway.device}}
    other = MockConfigEntry(domain="other", title="Zigbee", data=data, state=state)
    other.add_to_hass(hass)
    result = await try_port(hass, gateway.device)
    other.mock_state(hass, ConfigEntryState.NOT_LOADED)
    if state is ConfigEntryState.LOADED:
        assert (result["errors"], gateway.opens) == ({"base": "port_claimed"}, 0)
        assert result["description_placeholders"] == {"user": "Zigbee"}
    else:
        assert result["type"] is FlowResultType.CREATE_ENTRY


async def test_a_port_that_home_assistant_lists_as_an_apps_is_not_opened(hass, plug):
    gateway = await plug(bus_of(0))
    app = SerialPortConsumer(kind="app", title="Zigbee2MQTT", active=True, slug="zigbee")
    usb = "homeassistant.components.usb"
    hass.config.components.add("usb")
    with (
        patch(f"{usb}.async_scan_serial_ports", return_value=[]),
        patch(f"{usb}.async_get_serial_port_consumers", return_value={gateway.device: [app]}),
    ):
        assert (await error_of(hass, gateway.device), gateway.opens) == ("port_claimed", 0)


async def test_rts_is_lowered_since_some_adapters_send_while_it_is_high(hass, radio, tmp_path):
    ioctl, is_high = fcntl.ioctl, []

    def note(terminal, request, *arguments):
        if request in (termios.TIOCMBIS, termios.TIOCMBIC) and arguments[0][0] & termios.TIOCM_RTS:
            is_high.append(request == termios.TIOCMBIS)
            return 0
        return ioctl(terminal, request, *arguments)

    async with UsbAdapter(JkBus(), tmp_path / "usb") as adapter:
        port = SerialPort(adapter.device, 115200)
        with patch("fcntl.ioctl", note):
            await port.connect()
        await port.close()
    assert is_high == [True, False]


async def test_a_new_terminal_is_told_not_to_echo_before_serialx_gets_it(hass, radio):
    master, terminal = os.openpty()
    echoes = []

    async def look(*_):
        echoes.append(bool(termios.tcgetattr(terminal)[tty.LFLAG] & termios.ECHO))
        raise OSError

    await asyncio.gather(look(), return_exceptions=True)
    with patch("serialx.create_serial_connection", look):
        await error_of(hass, os.ttyname(terminal))
    os.close(master)
    os.close(terminal)
    assert echoes == [True, False]


async def test_without_serialx_the_entry_says_what_it_needs(hass, plug):
    cable = await add_cable(hass, await plug(JkBus(0)), settle=0)
    with (
        patch("custom_components.smart_bms.cable.runtime.HAS_SERIAL", False),
        patch("custom_components.smart_bms.cable.flow.HAS_SERIAL", False),
    ):
        await hass.config_entries.async_reload(cable.entry.entry_id)
        assert (await start_user_flow(hass, "cable"))["reason"] == "cable_needs_update"
    assert cable.entry.state is ConfigEntryState.SETUP_ERROR
    assert cable.entry.error_reason_translation_key == "cable_needs_update"

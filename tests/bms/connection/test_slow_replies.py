"""Field condition 53: packs that speak only when asked, and take seconds to answer."""

import asyncio

import pytest

from custom_components.smart_bms.bms.families.probe import probe
from custom_components.smart_bms.bms.transport.bluetooth import Advert
from custom_components.smart_bms.pack.bluetooth import HassBluetoothRoute
from simulator.packs import create_pack
from tests.support.home import FAMILY_OF, add_entry, add_pack, next_address, until
from tests.support.watching import is_live, until_live, watch_flaps, watch_inventions

OVERVOLTAGE = "cell_overvoltage_protection"
PASSWORD = "123456"
each_family = pytest.mark.parametrize("layout", ["JBD", "HUMSIENK"])
each_delay = pytest.mark.parametrize("delay", [(2.5, 2.5), (2.5, 5), (5, 5)], ids=str)


@each_delay
@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("JBD", {}),
        ("JBD", {"answers_login": False}),
        ("JBD", {"module_password": PASSWORD}),
        ("HUMSIENK", {}),
    ],
    ids=str,
)
async def test_53_set_up_recognises_it(hass, radio, layout, options, delay):
    pack = radio.add(create_pack(layout, next_address(radio), reply_delay=delay, **options))
    pack.faults.serial_port_sleeps = not options
    await asyncio.sleep(2)
    advert = Advert(pack.address, "", [], {})
    family = await probe(
        HassBluetoothRoute(hass, pack.address), advert, options.get("module_password")
    )
    assert family.name == FAMILY_OF[layout]


@each_family
@each_delay
async def test_53_it_stays_live_counts_energy_and_obeys(radio, layout, delay):
    pack = radio.add(create_pack(layout, next_address(radio), reply_delay=delay, demand=-50))
    device = await add_entry(
        radio, pack, FAMILY_OF[layout], settle=0, update_interval=1, quiet=False
    )
    await until_live(device, 35)
    flaps, inventions = watch_flaps(device), watch_inventions(device)
    counted_from = pack.battery.energy_discharged
    await asyncio.gather(device.set("charge_switch", False), device.set("discharge_switch", True))
    assert (pack.battery.charge_switch, device.state("charge_switch")) == (False, "off")
    await asyncio.sleep(700)
    assert (flaps, inventions, pack.connections) == ([], [], 1)
    used = pack.battery.energy_discharged - counted_from
    assert device.number("energy_discharged") == pytest.approx(used, rel=0.12)

    pack.faults.silent = True
    await until(lambda: not is_live(device), 20 + delay[1] + 0.1)


async def test_53_replies_on_a_new_link_do_not_keep_an_old_reading_live(radio):
    pack = create_pack("JBD", next_address(radio), reply_delay=(5, 5), module_password=PASSWORD)
    device = await add_entry(radio, radio.add(pack), "jbd", data={"password": PASSWORD}, settle=200)
    reading = device.coordinator.reading
    await until(lambda: device.coordinator.reading is not reading, 30)
    reading = device.coordinator.reading
    pack.faults.drop_after_commands = 2
    pack.drop()
    await until(lambda: not is_live(device), 20.1)
    assert device.coordinator.reading is reading


@pytest.mark.parametrize("options", [{}, {"echoes_a5": True}, {"registers": "parameters"}], ids=str)
async def test_53_jbd_settings_are_read_and_written(radio, options):
    slow = {"reply_delay": (2.5, 5), **options}
    device = await add_pack(radio, "JBD", pack=slow, access="settings")
    pack = device.pack
    await until(lambda: device.entity_id("balancer_switch"), 300 if "registers" in options else 90)
    await device.set("balancer_switch", False)
    flaps = watch_flaps(device)
    backup = (await device.call("get_settings"))["settings"]
    assert {key: backup[key] for key in pack.settings} == pytest.approx(pack.settings)
    await device.set(OVERVOLTAGE, 3.6)
    assert pack.settings[OVERVOLTAGE] == device.number(OVERVOLTAGE) == 3.6
    assert (pack.eeprom_saves, pack.in_factory_mode, flaps) == (1, False, [])


@each_family
async def test_53_the_wait_follows_a_pack_that_slows_down_and_recovers(hass, radio, layout):
    device = await add_pack(radio, layout)
    pack, flaps = device.pack, watch_flaps(device)
    pack.faults.late_replies = 4.8
    await device.set("charge_switch", False)
    await asyncio.sleep(60)
    pack.faults.clear()
    await asyncio.sleep(60)
    assert (flaps, pack.connections, pack.battery.charge_switch) == ([], 1, False)

    pack.faults.silent = True
    started = hass.loop.time()
    (error,) = await asyncio.gather(device.set("charge_switch", True), return_exceptions=True)
    assert error.translation_key == "busy"
    assert hass.loop.time() - started < 10


@pytest.mark.parametrize("mode", ["hold", "take_turns"])
@each_family
async def test_53_an_empty_slow_pack_can_be_told_to_charge(hass, radio, layout, mode):
    old_board = {"single_lock": "unanswered"} if layout == "JBD" else {}
    pack = radio.add(create_pack(layout, next_address(radio), reply_delay=(5, 5), **old_board))
    pack.change_setting("charge_switch", False)
    pack.battery.force_alarm("cell_undervoltage")
    device = await add_entry(radio, pack, FAMILY_OF[layout], settle=40, connection=mode)
    flaps = watch_flaps(device)
    await asyncio.sleep(660)
    assert device.state("charge_switch") == "off"
    await device.set("charge_switch", True)
    assert (pack.battery.charge_switch, pack.battery.discharge_switch, flaps) == (True, True, [])
    started = hass.loop.time()
    await device.set("charge_switch", False)
    assert hass.loop.time() - started < 45

"""Virtual JBDs against recorded frames and commands."""

import pytest

from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.captures import frames_of, load_capture

ADDRESS = "10:A5:62:11:22:33"


async def test_a_recorded_eeprom_gives_the_recorded_settings(connect):
    capture = load_capture("jbd-sp04s034-fw8.0")
    pack = create_pack("JBD", ADDRESS, registers="both")
    client = await connect(pack)
    await client.jbd_write(0x00, "5678")
    for register, frame in frames_of(capture).items():
        if 0x10 <= register <= 0x3F:
            assert await client.jbd_write(register, frame[4:6].hex()) == 0
            assert await client.jbd(register) == (0, frame[4:6])
    expected = capture["expect"]["settings"]
    for read_only in ("shunt_resistance", "short_circuit_recovery_time"):
        del expected[read_only]
    assert {name: pack.settings[name] for name in expected} == pytest.approx(expected)
    assert await client.jbd(0xFA, bytes((0, 20, 1))) == (0, bytes((0, 20, 1)) + (3650).to_bytes(2))


async def test_basic_information_matches_a_recording_with_the_unit_flag(connect):
    capture = load_capture("jbd-fogstar-628ah-fw6.2")
    expect, recorded = capture["expect"], frames_of(capture)[3][4:-3]
    pack = create_pack(
        "JBD",
        ADDRESS,
        firmware="6.2",
        unit_flag="tail",
        capacity=expect["design_capacity"],
        health=expect["full_capacity"] / expect["design_capacity"],
        state_of_charge=expect["remaining_capacity"] / expect["full_capacity"],
        probes=len(expect["temperatures"]),
        noise=NO_NOISE,
    )
    battery = pack.battery
    battery.pinned_probes = dict(enumerate(expect["temperatures"].values(), 1))
    battery.current_offset = expect["current"]
    battery.throughput = expect["cycles"] * expect["design_capacity"]
    for cell in battery.cells:
        cell.pinned_voltage = expect["voltage"] / 4
    _, payload = await (await connect(pack)).jbd(0x03)
    # Bytes 10 and 11 are the date of manufacture.
    assert (payload[:10].hex(), payload[12:].hex()) == (recorded[:10].hex(), recorded[12:].hex())


async def test_only_saved_settings_survive_a_restart(connect):
    pack = create_pack("JBD", ADDRESS)
    client = await connect(pack)
    assert await client.jbd_write(0x24, "0e10") == 0x81
    for key, kept in (("0000", 3.65), ("2828", 3.6)):
        await client.jbd_write(0x00, "5678")
        await client.jbd_write(0x24, "0e10")
        await client.jbd_write(0x01, key)
        assert pack.battery.limits.cell_overvoltage_protection == 3.6
        pack.restart()
        assert pack.settings["cell_overvoltage_protection"] == kept
    assert pack.eeprom_saves == 1


async def test_a_lock_sets_bit_12_and_a_protection_does_not(connect):
    pack = create_pack("JBD", ADDRESS)
    client = await connect(pack)

    async def protections_and_mosfets():
        _, payload = await client.jbd(0x03)
        return int.from_bytes(payload[16:18]), payload[20]

    await client.jbd_write(0xE1, "0002")
    assert await protections_and_mosfets() == (0x1000, 0b01)
    await client.jbd_write(0xFB, "0000")
    pack.battery.force_alarm("cell_overvoltage")
    assert await protections_and_mosfets() == (0x0001, 0b10)


async def test_module_login_takes_the_recorded_commands(connect, monkeypatch):
    sent = {write["action"]: write for write in load_capture("jbd-writes")}
    pack = create_pack("JBD", ADDRESS, module_password="123456")
    challenges = iter((36, 201))
    monkeypatch.setattr(pack._random, "randrange", lambda _: next(challenges))
    client = await connect(pack)
    assert await client.jbd(0x03) is None
    for step in ("module_app_key", "module_random", "module_password"):
        assert (await client.ask(sent[step]["hex"])).hex() == sent[step]["reply"]
    assert await client.jbd_write(0x00, "5678") == 0x81
    await client.ask(sent["module_random"]["hex"])
    await client.ask(sent["module_root"]["hex"])
    assert await client.jbd_write(0x00, "5678") == 0


async def test_the_board_password_guards_factory_mode(connect):
    client = await connect(create_pack("JBD", ADDRESS, board_password="765828"))
    assert await client.jbd_write(0x00, "5678") == 0x81
    assert await client.jbd_write(0x06, "06000000000000") == 0x83
    assert await client.jbd_write(0x06, "06070605080208") == 0
    assert await client.jbd_write(0x00, "5678") == 0


async def test_a_parameter_only_board(connect):
    pack = create_pack("JBD", ADDRESS, registers="parameters")
    client = await connect(pack)
    await client.jbd_write(0x00, "5678")
    assert await client.jbd(0x24) == (0x80, b"")
    assert await client.jbd_write(0xFA, "0033010007") == 0
    assert pack.settings["cell_overvoltage_delay"] == 7


async def test_cell_calibration_moves_the_reading(connect):
    client = await connect(create_pack("JBD", ADDRESS, noise=NO_NOISE))
    await client.jbd_write(0x00, "5678")
    await client.jbd_write(0xB1, f"{3333:04x}")
    _, cells = await client.jbd(0x04)
    assert int.from_bytes(cells[2:4]) == 3333


async def test_factory_mode_outlasts_a_dropped_link(connect):
    pack = create_pack("JBD", ADDRESS)
    pack.faults.drop_in_factory_mode = 2
    client = await connect(pack)
    await client.jbd_write(0x00, "5678")
    assert await client.jbd(0x24)
    assert await client.jbd_write(0x01, "0000") is None
    assert client.hung_up
    assert pack.in_factory_mode

"""The virtual Humsienk against its one recording."""

from simulator.battery import NO_NOISE
from simulator.packs import create_pack
from tests.support.captures import frames_of, load_capture

ADDRESS = "13:C2:A7:00:00:01"
HANDSHAKE, READ_STATUS = "aa00000000", "aa20002000"


async def test_frames_match_the_recording(connect):
    capture = load_capture("humsienk-bmc04s001-640ah-v14")
    expect, recorded = capture["expect"], frames_of(capture)
    pack = create_pack(
        "HUMSIENK",
        ADDRESS,
        capacity=628,
        health=expect["full_capacity"] / 628,
        state_of_charge=expect["remaining_capacity"] / expect["full_capacity"],
        firmware=expect["software_version"],
        noise=NO_NOISE,
    )
    for name in set(pack.setting_names) & set(expect["settings"]):
        pack.change_setting(name, expect["settings"][name])
    battery = pack.battery
    battery.limits.balance_start_voltage, battery.limits.balance_trigger_voltage = 3.45, 0.03
    battery.pinned_probes, battery.mosfet_temperature = {1: 17}, 18
    battery.current_offset, battery.throughput = expect["current"], 20 * 628
    for cell, volts in zip(battery.cells, expect["cell_voltages"], strict=True):
        cell.pinned_voltage = volts
    client = await connect(pack)
    for command in (0x00, 0x10, 0x11, 0x20, 0x22, 0x40, 0x58, 0xF5):
        assert await client.ask(bytes((0xAA, command, 0, command, 0))) == recorded[command]
    # The recorded pack's voltage and health are not quite what its cells and capacity give.
    frame = await client.ask("aa21002100")
    assert (frame[7:12], frame[13:-2]) == (recorded[0x21][7:12], recorded[0x21][13:-2])


async def test_switches_work_after_the_handshake(connect):
    client = await connect(create_pack("HUMSIENK", ADDRESS))
    assert not await client.ask(READ_STATUS)
    await client.ask(HANDSHAKE)
    assert (await client.ask("aa5001005100")).hex() == "aa50005000"
    await client.ask("aa5201015400")
    assert int.from_bytes((await client.ask(READ_STATUS))[7:11], "little") == 1 << 23 | 1 << 15

"""The encoders reproduce the recorded commands."""

from custom_components.smart_bms.bms.families.humsienk import framing as humsienk
from custom_components.smart_bms.bms.families.humsienk.settings import SWITCHES
from custom_components.smart_bms.bms.families.jbd import actions, eeprom, factory, login, mosfets
from custom_components.smart_bms.bms.families.jbd.framing import (
    READ,
    WRITE,
    Register,
    board_frame,
    module_frame,
)
from custom_components.smart_bms.bms.families.jbd.settings import ROWS
from custom_components.smart_bms.bms.families.jk import commands
from custom_components.smart_bms.bms.families.jk import framing as jk
from custom_components.smart_bms.bms.families.jk.settings import TABLES
from tests.support.captures import load_capture

JK_READS = {
    "read_settings": jk.READ_SETTINGS,
    "read_device_info": jk.READ_DEVICE_INFO,
    "read_logbook": commands.READ_LOGBOOK,
    "read_detail_log": commands.READ_DETAIL_LOG,
}
JK_COMMANDS = {
    "voltage_calibration": "calibrate_voltage",
    "current_calibration": "calibrate_current",
    "soc_calibration": "set_state_of_charge",
    "soh_calibration": "calibrate_state_of_health",
}


def encode_jk(layout, name, value):
    if name in JK_READS:
        return jk.command(JK_READS[name])
    if row := next((row for row in TABLES[layout] if row.key == name), None):
        return row.encode(row.nearest(value))
    return commands.encode_command(layout, JK_COMMANDS.get(name, name), value)


def test_jk():
    recorded = load_capture("jk-writes")
    assert jk.ACKNOWLEDGEMENT.hex() == recorded["ack"]
    for write in recorded["writes"]:
        if (write["variant"], write["setting"]) == ("JK04", "balance_start_voltage"):
            assert write["setting"] not in {row.key for row in TABLES["JK04"]}
            continue
        frame = encode_jk(write["variant"], write["setting"], write["value"])
        assert frame.hex() == write["hex"], write


def _write(register, payload):
    return board_frame(WRITE, register, payload)


def _scrambled(code, secret, value):
    return module_frame(code, login.scramble(secret, value["address"], value["random"]))


JBD = {
    "read": lambda v: board_frame(READ, int(v, 16)),
    "read_chip_type": lambda _: board_frame(READ, Register.ENTER_FACTORY_MODE),
    "read_parameters": lambda v: board_frame(READ, 0xFA, eeprom.selector(v["first"], v["count"])),
    "set_mosfets": lambda v: _write(0xE1, mosfets.lock_payload(v["charge"], v["discharge"])),
    "set_charge_mosfet_fb": lambda v: _write(0xFB, mosfets.single_payload(mosfets.CHARGE, v)),
    "set_discharge_mosfet_fb": lambda v: _write(0xFB, mosfets.single_payload(mosfets.DISCHARGE, v)),
    "enter_factory_mode": lambda _: _write(Register.ENTER_FACTORY_MODE, factory.ENTER),
    "exit_factory_mode": lambda _: _write(Register.EXIT_FACTORY_MODE, factory.EXIT),
    "exit_factory_mode_and_save": lambda _: _write(
        Register.EXIT_FACTORY_MODE, factory.EXIT_AND_SAVE
    ),
    "set_balancer_switch": lambda v: _write(
        0x2D, ROWS["balancer_switch"].merge(2 if v else 6, v).to_bytes(2)
    ),
    "write_parameter": lambda v: _write(0xFA, eeprom.parameter_write(v["parameter"], v["raw"])),
    "reset_capacity": lambda _: _write(Register.CONTROL, actions.RE_ESTIMATE_CAPACITY),
    "clear_protection_state": lambda _: _write(Register.CONTROL, actions.CLEAR_PROTECTIONS),
    "board_password": lambda v: _write(
        Register.PRESENT_PASSWORD, b"\x06" + factory.spellings(v)[0]
    ),
    "clear_board_password": lambda _: _write(Register.CLEAR_PASSWORD, actions.CLEAR_PASSWORD),
    "module_app_key": lambda _: module_frame(login.KEY, login.DEFAULT_KEY),
    "module_random": lambda _: module_frame(login.RANDOM),
    "module_password": lambda v: _scrambled(login.PASSWORD, v["password"].encode(), v),
    "module_root": lambda v: _scrambled(login.APP_SECRET, login.APP_CONSTANT, v),
}


def test_jbd():
    recorded = load_capture("jbd-writes")
    not_offered = {write["action"] for write in recorded} - JBD.keys()
    assert not_offered == {"automatic_balancing", "restore_factory_settings"}
    for write in recorded:
        if write["action"] in JBD:
            assert JBD[write["action"]](write["value"]).hex() == write["hex"], write


def test_humsienk():
    charge, discharge, heater = (switch.code for switch in SWITCHES)
    codes = {
        "handshake": humsienk.Code.HANDSHAKE,
        "set_charge_mosfet": charge,
        "set_discharge_mosfet": discharge,
        "set_heater": heater,
        "clear_status": humsienk.Code.CLEAR_STATUS,
    }
    for write in load_capture("humsienk-writes"):
        action, value = write["action"], write["value"]
        code = humsienk.Code(int(value, 16)) if action == "read" else codes[action]
        payload = bytes([value]) if isinstance(value, bool) else b""
        assert humsienk.command(code, payload).hex() == write["hex"], write

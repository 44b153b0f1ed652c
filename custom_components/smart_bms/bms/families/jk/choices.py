"""What the ids of JK's protocol and trigger settings stand for."""


def _numbered(names: str) -> dict[int, str]:
    return dict(enumerate(names.split()))


PORT_MODES = _numbered("can rs485")
UART_PROTOCOLS = _numbered(
    """gps_module jk_modbus niu china_tower_1 pace pylon growatt voltronic china_tower_2 wow jk_lcd
    uart1_custom uart2_custom jk_modbus_9600 pylon_9600 jk_pb_lcd jk_lin"""
)
CAN_PROTOCOLS = _numbered(
    """jk_250k deye pylon growatt victron megarevo jk_500k invt goodwe fss must luxpower
    custom_1 custom_2"""
)
TRIGGERS = _numbered(
    """off low_state_of_charge pack_overvoltage pack_undervoltage cell_overvoltage
    cell_undervoltage charge_overcurrent discharge_overcurrent battery_overtemperature
    mosfet_overtemperature system_alarm battery_low_temperature remote_control
    high_state_of_charge mosfet_fault"""
)

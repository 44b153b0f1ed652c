"""JK-PB boards on RS485: the usual frames, in a Modbus envelope."""

from ...family import Cable
from .bus import JkBus
from .driver import WiredJkDriver
from .listening import ListeningJkDriver

CABLE = Cable(
    title="JK RS485",
    # Protocol 013 on the first RS485 socket is the slow one.
    baud_rates=(115200, 9600),
    line=JkBus,
    driver=WiredJkDriver,
    listening_driver=ListeningJkDriver,
)

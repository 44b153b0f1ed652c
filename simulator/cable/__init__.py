"""Packs on a cable, and the adapters that reach them. docs/dev/simulator.md is their manual."""

from .adapters import Gateway, UsbAdapter
from .jbd_line import JbdLine
from .jk_bus import JkBus
from .line import Line
from .recording import Recording
from .serial_proxy import SerialProxy

__all__ = ["Gateway", "JbdLine", "JkBus", "Line", "Recording", "SerialProxy", "UsbAdapter"]

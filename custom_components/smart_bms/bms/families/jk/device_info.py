"""Frame 03, and the layout that follows from it."""

import re
import struct
from dataclasses import dataclass
from enum import StrEnum

from ...model.readings import Identity
from ..fields import iso_date, text

_FIRST_32S_SOFTWARE = 11
_VERSION = re.compile(r"(\d+)(?:\.(\d+))?", re.ASCII)
_BALANCER_MODEL = re.compile(r"\dS$")
_MOSTLY_TEXT = re.compile(rb"[ -~]{2}[^\0]*[ -~]")
_DATE = re.compile(r"(\d\d)(\d\d)(\d\d)", re.ASCII)


class Layout(StrEnum):
    """The three frame formats. The same register means different things in each."""

    JK02_24S = "JK02_24S"
    JK02_32S = "JK02_32S"
    JK04 = "JK04"


@dataclass(frozen=True, slots=True)
class DeviceInfo:
    """What frame 03 says, without names and passcodes."""

    identity: Identity
    # Major and minor; None if the text does not start with a number.
    software: tuple[int, int] | None
    uptime: int
    power_on_count: int
    # Bit n is set if register n exists. JK02_32S only.
    command_mask: int

    @property
    def layout(self) -> Layout | None:
        """The layout that model and version imply. The hardware version does not tell."""
        if self.software is None:
            return None
        if self.software[0] >= _FIRST_32S_SOFTWARE:
            return Layout.JK02_32S
        is_balancer = _BALANCER_MODEL.search(self.identity.model or "")
        return Layout.JK04 if is_balancer else Layout.JK02_24S


def decode_device_info(frame: bytes) -> DeviceInfo | None:
    """Decode frame 03. None if it names neither model nor version in anything like text."""
    model, hardware, software, uptime, power_on_count = struct.unpack_from("<16s8s8sII", frame, 6)
    if not any(_MOSTLY_TEXT.match(field) for field in (model, software)):
        return None
    version = _VERSION.match(text(software) or "")
    made = _DATE.fullmatch(text(frame[78:86]) or "")
    serial = text(frame[86:102]) or ""
    return DeviceInfo(
        Identity(
            model=text(model),
            hardware_version=text(hardware),
            software_version=text(software),
            manufacture_date=made and iso_date(2000 + int(made[1]), int(made[2]), int(made[3])),
            # One repeated character is a placeholder.
            serial_number=serial if len(set(serial)) > 1 else None,
        ),
        (int(version[1]), int(version[2] or 0)) if version else None,
        uptime,
        power_on_count,
        int.from_bytes(frame[150:182], "little"),
    )

"""The parameter file of JBDTools: a name and a register's raw value on each line."""

import re
from collections.abc import Iterator

from ...model.errors import RequestError
from ...writing.backup.format import Backup
from .settings import FUNCTION_BITS, LARGE_UNITS_BIT, ROWS, Board, decode_settings

_KIND = ".fig"
# In the order of the registers, which the bytes continue, high byte first.
_WORDS = """DesignCapacity CycleCapacity FullChargeVol ChargeEndVol DischargingRate ManufactureDate
    SerialNumber CycleCount ChgOverTemp ChgOTRelease ChgLowTemp ChgUTRelease DisOverTemp
    DsgOTRelease DisLowTemp DsgUTRelease PackOverVoltage PackOVRelease PackUnderVoltage
    PackUVRelease CellOverVoltage CellOVRelease CellUnderVoltage CellUVRelease OverChargeCurrent
    OverDisCurrent BalanceStartVoltage BalanceWindow SenseResistor BatteryConfig NtcConfig PackNum
    fet_ctrl_time_set led_disp_time_set VoltageCap80 VoltageCap60 VoltageCap40 VoltageCap20
    HardCellOverVoltage HardCellUnderVoltage"""
_BYTES = """HardChgOverCurrent HardDsgOverCurrent HardTime SCReleaseTime ChgUTDelay ChgOTDelay
    DsgUTDelay DsgOTDelay PackUVDelay PackOVDelay CellUVDelay CellOVDelay ChgOCDelay ChgOCRDelay
    DsgOCDelay DsgOCRDelay"""
_OPTIONAL_WORDS = ("GPS_VOL", "GPS_TIME")
_SIZES = (
    dict.fromkeys(_WORDS.split(), 2)
    | dict.fromkeys(_BYTES.split(), 1)
    | dict.fromkeys(_OPTIONAL_WORDS, 2)
)
_NO_SETTINGS = ("FileCode", "ManufacturerName", "DeviceName", "BarCode")
_NAMES = {name.lower(): name for name in (*_SIZES, *_NO_SETTINGS)}
_FIRST_REGISTER = ROWS["design_capacity"].register
_TOKEN = re.compile(r"[^\s=:\"']+")
_RAW = re.compile(r"[0-9]{1,5}")


def read_fig(_data: bytes, text: str) -> Backup | None:
    """Read a .fig file, or return None for any other. Lines with unknown names are skipped."""
    # Our own format may carry such a file inside, or name its lines in comments.
    if re.search(r"(?i)\b(backup|settings)\"?:", text) or not (entries := list(_entries(text))):
        return None
    words = _registers(entries)
    # The file does not name its front end. What depends on that is never written.
    board = Board(
        cell_count=words[ROWS["cell_count"].register],
        large_units=bool(words[FUNCTION_BITS] & LARGE_UNITS_BIT),
        has_ti_front_end=True,
    )
    rows, values = decode_settings(words, board)
    # As on a board, a current with the wrong sign is in doubt.
    if any(row.unit == "A" and row.access is None for row in rows):
        raise RequestError("backup_file_damaged", kind=_KIND)
    return Backup("JBD", values)


def _entries(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """Line number, name and what follows it. YAML may have folded many lines into one."""
    for number, line in enumerate(text.split("\n"), 1):
        tokens = _TOKEN.findall(line)
        starts = [index for index, token in enumerate(tokens) if token.lower() in _NAMES]
        if starts and starts[0] == 0:
            for start, end in zip(starts, [*starts[1:], len(tokens)], strict=True):
                yield number, _NAMES[tokens[start].lower()], tokens[start + 1 : end]


def _registers(entries: list[tuple[int, str, list[str]]]) -> dict[int, int]:
    fields: dict[str, bytes] = {}
    for line, name, tokens in entries:
        if (size := _SIZES.get(name)) is None:
            continue
        if name in fields:
            raise RequestError("backup_duplicate_key", key=name)
        if not _RAW.fullmatch(raw := " ".join(tokens)) or int(raw) >= 256**size:
            raise RequestError("backup_file_bad_line", kind=_KIND, line=line, key=name)
        fields[name] = int(raw).to_bytes(size)
    words: dict[int, int] = {}
    start = 2 * _FIRST_REGISTER
    for name, size in _SIZES.items():
        if name in fields:
            register = start // 2
            words[register] = words.get(register, 0) << 8 | int.from_bytes(fields[name])
        elif name not in _OPTIONAL_WORDS:
            raise RequestError("backup_file_incomplete", kind=_KIND, key=name)
        start += size
    return words

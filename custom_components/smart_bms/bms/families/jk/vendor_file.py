"""The app's "Export Params" file: frame 01, then frame 03. Known from a description only."""

from ...model.errors import RequestError
from ...writing.backup.format import Backup
from .device_info import decode_device_info
from .framing import REPLY_HEADER, REPLY_SIZE, Reply, blanked, is_intact
from .settings import decode_settings, is_plausible, settings_mask

_KIND = ".jkcfg"
_REPLIES = (Reply.SETTINGS, Reply.DEVICE_INFO)


def read_jkcfg(data: bytes, _text: str) -> Backup | None:
    """Read a .jkcfg file's settings, and no passcode, name or serial number."""
    if REPLY_HEADER not in data:
        return None
    if len(data) != len(_REPLIES) * REPLY_SIZE:
        raise RequestError("backup_file_damaged", kind=_KIND)
    pieces = (data[:REPLY_SIZE], data[REPLY_SIZE:])
    frames = {Reply(piece[4]): blanked(piece) for piece in pieces if is_intact(piece)}
    if frames.keys() != set(_REPLIES):
        raise RequestError("backup_file_damaged", kind=_KIND)
    info, stored = decode_device_info(frames[Reply.DEVICE_INFO]), frames[Reply.SETTINGS]
    if info is None or (layout := info.layout) is None or not is_plausible(layout, stored):
        raise RequestError("backup_file_unknown_layout", kind=_KIND)
    _, values = decode_settings(layout, frames, info, settings_mask(stored))
    return Backup(layout.value, {key: value for key, value in values.items() if value is not None})

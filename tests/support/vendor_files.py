"""Settings files as the vendors' programs save them."""

import base64

from .captures import capture_path


def fig(name: str = "overkill-4s") -> bytes:
    return (capture_path("backups").parent / "backups" / f"{name}.fig").read_bytes()


def jkcfg(pack) -> bytes:
    """What the app would export from a virtual JK."""
    return pack._frames(0x01)[0] + pack._frames(0x03)[0]


def as_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()

"""Installs Home Assistant: `python -m simulator.home newest oldest`."""

import sys

from .environment import InstallError, install

try:
    for release in sys.argv[1:]:
        install(release)
except InstallError as error:
    sys.exit(f"error: {error}")

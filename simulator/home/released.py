"""The integration as it was at an earlier commit."""

import io
import subprocess
import tarfile
from pathlib import Path

from .environment import ROOT
from .home import INTEGRATION


class UnknownCommitError(Exception):
    """This clone lacks the commit."""


def export_integration(commit: str, folder: Path) -> Path:
    """Unpack it under `folder`, and return the integration's own folder."""
    path = INTEGRATION.relative_to(ROOT)
    command = ["git", "-C", str(ROOT), "archive", "--end-of-options", commit, str(path)]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        raise UnknownCommitError(f"This clone lacks {commit}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder / path

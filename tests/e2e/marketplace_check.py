"""Puts a repository through the Marketplace's validators. Runs in Home Assistant's environment."""

import json
import sys
from pathlib import Path

from homeassistant.components.marketplace.repositories import integration
from homeassistant.components.marketplace.utils import validate

repository = Path(sys.argv[1])
(folder,) = (repository / "custom_components").iterdir()
manifest = json.loads((folder / "manifest.json").read_text())

# The Marketplace skips a bad value or an unknown key. Here, either is an error.
for key, value in json.loads((repository / "hacs.json").read_text()).items():
    assert validate.REPOSITORY_MANIFEST_VALUES[key](value) == value, key
for key, validator in validate.INTEGRATION_MANIFEST_VALUES.items():
    validator(manifest[key])
integration._check_loadable_manifest(folder, integration._validated_domain(folder.name))

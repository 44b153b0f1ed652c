"""The last commit, installed outside the checkout as HACS does it, and from the release's zip."""

import json
import os
import re
import shutil
import subprocess
import tomllib
import uuid
import zipfile
from pathlib import Path

import pytest

from simulator.home.environment import ROOT, installed
from simulator.packs import create_pack

INTEGRATION = Path("custom_components", "smart_bms")


def run(*command, **variables):
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)


def read_json(path):
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    run("git", "clone", "--depth=1", ROOT.as_uri(), folder).check_returncode()
    return folder


@pytest.fixture(scope="module")
def release_zip(clone, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    built = run(clone / "scripts" / "release", folder)
    built.check_returncode()
    return Path(built.stdout.strip())


@pytest.mark.parametrize("source", ["zip", "clone"])
async def test_installed_copy_reads_a_pack_and_serves_the_card(
    start_home, clone, release_zip, tmp_path, source
):
    target = tmp_path / INTEGRATION
    if source == "zip":
        shutil.unpack_archive(release_zip, target)
    else:
        shutil.copytree(clone / INTEGRATION, target)
    pack = create_pack("JK02_32S", "C8:47:80:00:00:01", state_of_charge=0.42)

    async with start_home(folder=tmp_path, integrations=()) as home:
        await home.add_proxy([pack])
        assert (await home.states(await home.add_pack(pack)))["state_of_charge"] == "42"

        page = (await home.client.get("/")).decode()
        (url,) = set(re.findall(r"/smart_bms/[\w.-]+\.js\?v=\w+", page))
        assert (
            await home.client.get(url) == (target / "frontend" / "smart-bms-cards.js").read_bytes()
        )
        icon = await home.client.get("/api/brands/integration/smart_bms/icon.png")
        assert icon == (target / "brand" / "icon.png").read_bytes()
        loaded = await home.client.call("manifest/get", integration="smart_bms")
        assert read_json(target / "manifest.json").items() <= loaded.items()


def test_zip_holds_the_integration_and_its_licence(clone, release_zip):
    folder = clone / INTEGRATION
    files = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
    with zipfile.ZipFile(release_zip) as archive:
        packed = {each.filename for each in archive.infolist() if not each.is_dir()}
    assert packed == files | {"LICENSE"}


def test_hacs_needs_no_release_and_the_workflow_publishes_the_zip(clone, release_zip):
    assert not {"zip_release", "hide_default_branch"} & read_json(clone / "hacs.json").keys()
    assert f" dist/{release_zip.name} " in (clone / ".github/workflows/release.yml").read_text()


def test_release_needs_a_tag_that_matches_the_manifest(clone, tmp_path):
    version = read_json(clone / INTEGRATION / "manifest.json")["version"]
    refused = run(clone / "scripts" / "release", tmp_path, TAG=f"v1{version}")
    assert refused.returncode == 1
    assert f"the manifest says {version}" in refused.stderr
    assert not list(tmp_path.iterdir())
    assert run(clone / "scripts" / "release", tmp_path, TAG=f"v{version}").returncode == 0


@pytest.mark.parametrize(
    ("file", "change", "accepted"),
    [
        ("hacs.json", {}, True),
        ("hacs.json", {"content_in_root": "sometimes"}, False),
        (INTEGRATION / "manifest.json", {"version": "soon"}, False),
    ],
)
def test_marketplace_validators(clone, tmp_path, file, change, accepted):
    repository = shutil.copytree(clone, tmp_path / "repository")
    (repository / file).write_text(json.dumps(read_json(repository / file) | change))
    result = run(installed().python, Path(__file__).with_name("marketplace_check.py"), repository)
    assert (result.returncode == 0) is accepted, result.stderr


def test_manifest_keeps_the_rules_of_hassfest_and_hacs():
    manifest = read_json(ROOT / INTEGRATION / "manifest.json")
    assert list(manifest) == ["domain", "name", *sorted(manifest.keys() - {"domain", "name"})]
    assert {"codeowners", "documentation", "issue_tracker"} <= manifest.keys()
    for matcher in manifest["bluetooth"]:
        if service := matcher.get("service_uuid"):
            assert str(uuid.UUID(service)) == service
    assert manifest["name"] == read_json(ROOT / "hacs.json")["name"]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert manifest["version"] == project["version"]

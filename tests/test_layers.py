"""Imports point one way only, so that each part can be read without those above it."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

INTEGRATION = Path(__file__).parents[1] / "custom_components" / "smart_bms"
PACKAGE = "smart_bms"
# A layer may import those before it. The modules that Home Assistant loads by name come last.
LAYERS = (
    "bms.model",
    "bms.analysis",
    "bms.transport",
    "bms.connection",
    "bms.writing",
    "bms.families",
    "const",
    "publishing",
    "common",
    "pack",
    "bank",
    "cable",
    "actions",
    "energy_dashboard",
    "notifications",
    "frontend",
)
LOADED_BY_NAME = {
    *("__init__", "config_flow", "const", "device_trigger", "diagnostics", "entity", "logbook"),
    *("repairs", "trigger", "binary_sensor", "button", "event", "number", "select", "sensor"),
    "switch",
}


def module_of(path):
    parts = path.relative_to(INTEGRATION.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


PATHS = {module_of(path): path for path in INTEGRATION.rglob("*.py")}


def imports_of(module):
    """Also those under TYPE_CHECKING or inside a function."""
    path = PATHS[module]
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                if alias.name == "SmartBmsConfigEntry":
                    # Only a type, which Home Assistant wants wherever an entry is passed.
                    continue
                yield name if (name := f"{source}.{alias.name}") in PATHS else source


IMPORTS = {module: set(imports_of(module)) for module in PATHS}


def is_in(module, folder):
    return f"{module}.".startswith(f"{folder}.")


def layer_of(module):
    found = (rank for rank, layer in enumerate(LAYERS) if is_in(module, f"{PACKAGE}.{layer}"))
    return next(found, len(LAYERS))


def offenders(is_forbidden):
    return {
        (module, name) for module in PATHS for name in IMPORTS[module] if is_forbidden(module, name)
    }


def test_no_layer_imports_a_later_one():
    assert not offenders(lambda module, name: name in PATHS and layer_of(name) > layer_of(module))


def test_every_folder_is_a_layer_and_the_root_holds_only_what_is_loaded_by_name():
    loose = {path for module, path in PATHS.items() if layer_of(module) == len(LAYERS)}
    allowed = {INTEGRATION / f"{name}.py" for name in (*LOADED_BY_NAME, "bms/__init__")}
    assert loose <= allowed


def test_there_is_no_import_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) >= PATHS.keys()


def test_the_library_knows_nothing_of_home_assistant():
    assert not offenders(
        lambda module, name: is_in(module, f"{PACKAGE}.bms") and is_in(name, "homeassistant")
    )


@pytest.mark.parametrize(
    "folder", sorted(INTEGRATION.glob("bms/families/*/__init__.py")), ids=lambda p: p.parent.name
)
def test_only_the_registry_knows_a_family(folder):
    family, registry = module_of(folder), f"{PACKAGE}.bms.families"
    assert offenders(lambda module, name: is_in(name, family) and not is_in(module, family)) == {
        (registry, family)
    }


def test_drivers_and_the_supervisor_know_no_particular_transport():
    def is_forbidden(module, name):
        is_neutral = is_in(module, f"{PACKAGE}.bms.connection") or module.endswith(".driver")
        is_transport = is_in(name, f"{PACKAGE}.bms.transport") and not name.endswith(".base")
        return is_neutral and (is_transport or name.startswith(("bleak", "serialx")))

    assert not offenders(is_forbidden)

# Our own assessment. Home Assistant grades only its built-in integrations.
rules:
  # Bronze
  action-setup: done
  appropriate-polling:
    status: done
    comment: A JK streams. The others are asked every 2 s, which bounds an alarm's delay.
  brands:
    status: done
    comment: The icon is in brand/.
  common-modules: done
  config-flow: done
  config-flow-test-coverage: done
  dependency-transparency:
    status: todo
    comment: The drivers are in bms/, not in a published library.
  docs-actions: done
  docs-conditions:
    status: exempt
    comment: There are no conditions.
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers: done
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data: done
  test-before-configure: done
  test-before-setup:
    status: todo
    comment: >-
      Not met, on purpose. A pack may sleep for days, so the entry loads without it and connects at
      its next advert. A rejected password starts re-authentication from there.
  unique-config-entry: done

  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable: done
  integration-owner:
    status: todo
    comment: The manifest names no code owner until the project has a public account.
  log-when-unavailable: done
  parallel-updates: done
  reauthentication-flow: done
  test-coverage:
    status: todo
    comment: The tests enforce 95 % of all lines together, not of each module.

  # Gold
  devices: done
  diagnostics: done
  discovery: done
  discovery-update-info:
    status: exempt
    comment: The Bluetooth address is the pack's identity, and nothing else is needed to reach it.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: done
    comment: A pack that joins a bus gets a device by itself.
  entity-category: done
  entity-device-class: done
  entity-disabled-by-default: done
  entity-translations: done
  exception-translations: done
  icon-translations: done
  reconfiguration-flow: done
  repair-issues: done
  stale-devices:
    status: done
    comment: A pack may only be asleep, so the owner deletes one that has left a bus.

  # Platinum
  async-dependency: done
  inject-websession:
    status: exempt
    comment: Nothing uses HTTP.
  strict-typing: done

name: Tests

on:
  push:
    branches: [main]
  pull_request:
  # Catches a new release of Home Assistant.
  schedule:
    - cron: "17 4 * * 1"
  workflow_call:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          # The upgrade test starts from an earlier commit.
          fetch-depth: 0
      - name: Allow the loopback-only network namespace
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      # The recorded captures are not in the repository. With CI set, their absence is a failure.
      - run: env -u CI scripts/test

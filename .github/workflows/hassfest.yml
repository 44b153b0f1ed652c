name: Hassfest

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  hassfest:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      # Hassfest would take the benchmark's manifests for integrations to be published.
      - run: rm -r simulator
      - uses: home-assistant/actions/hassfest@master

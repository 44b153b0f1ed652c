name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  tests:
    uses: ./.github/workflows/tests.yml
  hassfest:
    uses: ./.github/workflows/hassfest.yml
  release:
    needs: [tests, hassfest]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    env:
      TAG: ${{ github.ref_name }}
    steps:
      - uses: actions/checkout@v5
      - run: scripts/release
      - run: gh release create "$TAG" dist/smart_bms.zip --generate-notes --verify-tag
        env:
          GH_TOKEN: ${{ github.token }}

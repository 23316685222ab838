# A tag such as v1.2.3 makes a draft release, for a maintainer to publish.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yaml
  vulnerabilities:
    uses: ./.github/workflows/vulnerabilities.yaml
  release:
    needs: [test, vulnerabilities]
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-go@v5
        with:
          go-version: "1.26"
          check-latest: true
          # Nothing that another run wrote goes into a release.
          cache: false
      - name: Sign in to the registry
        if: vars.IMAGE_REPOSITORY != ''
        env:
          REPOSITORY: ${{ vars.IMAGE_REPOSITORY }}
          REGISTRY_USER: ${{ secrets.REGISTRY_USER }}
          REGISTRY_PASSWORD: ${{ secrets.REGISTRY_PASSWORD }}
        run: |
          printenv REGISTRY_PASSWORD | docker login "${REPOSITORY%%/*}" --username "$REGISTRY_USER" --password-stdin
          printf 'REPOSITORY=%s\nPUSH=1\n' "$REPOSITORY" >>"$GITHUB_ENV"
      - run: make release VERSION="${GITHUB_REF_NAME#v}"
      - run: gh release create "$GITHUB_REF_NAME" "dist/${GITHUB_REF_NAME#v}"/* --draft --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}

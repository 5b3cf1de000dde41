# Publishes the version in package.json. Its tag is on a commit of its own that holds dist/hgdeploy.mjs, so the Action
# installs nothing. No branch gets that commit.
name: Release
on: workflow_dispatch
permissions:
  contents: write
concurrency: release
jobs:
  release:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-node@v7
        with: { node-version: 22, package-manager-cache: false }
      - name: Build and check
        run: |
          npm ci --ignore-scripts
          npm run typecheck
          npm pack
          node dist/hgdeploy.mjs --version
      - name: Tag and publish
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          version=$(node -p 'require("./package.json").version')
          git add --force dist/hgdeploy.mjs
          git -c user.name="$GITHUB_ACTOR" -c user.email="$GITHUB_ACTOR@users.noreply.github.com" \
            commit --message "Release $version"
          # A version that is out already is refused. The major version's tag moves on.
          git push --atomic origin "HEAD:refs/tags/v$version" "+HEAD:refs/tags/v${version%%.*}"
          gh release create "v$version" --verify-tag --generate-notes dist/hgdeploy.mjs "hgdeploy-$version.tgz"

name: hgdeploy
description: Deploy a revision over FTP, FTPS or SFTP, moving only what changed
branding: { icon: upload-cloud, color: blue }

inputs:
  url:
    description: The host and its folder, such as sftp://web@example.com/~/www. Alone, no setting of the configuration counts.
  target:
    description: Targets of the configuration, one a line. Default is its default target.
  config:
    description: The configuration file. Default is deploy.config.json.
  password:
    description: The password, from a secret.
  private-key:
    description: The text of an SSH key, from a secret.
  passphrase:
    description: The key's passphrase, from a secret.
  fingerprint:
    description: The SHA-256 of the host key or certificate to trust, if the configuration has none.
  revision:
    description: REV or BASE:REV. Default is the target's "rev", else the checked-out revision.
  exclude:
    description: Patterns to leave alone besides /.github and those of the configuration, one a line.
  output:
    description: Only build, and write the release to this .tar.gz. It needs no host and no secret.
  from:
    description: Deploy this file, which a step with "output" wrote. It needs no repository.
  rebuild:
    description: With true, run the build although the host has that revision.
    default: "false"
  dry-run:
    description: With true, only show what would change.
    default: "false"
  expect-plan:
    description: The planId of a dry run. Any other plan is refused.
  allow:
    description: The kinds of safety check to go on past, as for --allow.
  preview:
    description: Deploy to the preview of this name instead, such as pr-12. It needs the target "preview".
  remove-preview:
    description: Remove the preview of this name instead, if there is one.
  rollback:
    description: With true, take back the last deploy instead. With a deploy's id, take back that one and all after it.
    default: "false"
  working-directory:
    description: The repository's folder.
    default: .

outputs:
  planId:
    description: Stands for exactly these changes. Pass it to expect-plan.
    value: ${{ steps.run.outputs.planId }}
  changed:
    description: true if it succeeded and changed a file, or would in a dry run.
    value: ${{ steps.run.outputs.changed }}
  added:
    description: The number of files added.
    value: ${{ steps.run.outputs.added }}
  modified:
    description: The number of files modified.
    value: ${{ steps.run.outputs.modified }}
  removed:
    description: The number of files removed.
    value: ${{ steps.run.outputs.removed }}
  from:
    description: The revision that the host ran before.
    value: ${{ steps.run.outputs.from }}
  to:
    description: The revision that it gets.
    value: ${{ steps.run.outputs.to }}
  siteUrl:
    description: The address of the site or the preview.
    value: ${{ steps.run.outputs.siteUrl }}
  id:
    description: The deploy's id in the host's log.
    value: ${{ steps.run.outputs.id }}

runs:
  using: composite
  steps:
    - name: Build hgdeploy
      shell: bash
      # A release's tag has the file already.
      run: '[ -f "$GITHUB_ACTION_PATH/dist/hgdeploy.mjs" ] || node "$GITHUB_ACTION_PATH/scripts/prepare-action.js"'
    - name: Run hgdeploy
      id: run
      shell: bash
      working-directory: ${{ inputs.working-directory }}
      # Inputs travel as variables, so that no shell ever reads them. One stream keeps the log in order.
      run: exec node "$GITHUB_ACTION_PATH/dist/hgdeploy.mjs" --github-action 2>&1
      env:
        INPUT_URL: ${{ inputs.url }}
        INPUT_TARGET: ${{ inputs.target }}
        INPUT_CONFIG: ${{ inputs.config }}
        INPUT_PASSWORD: ${{ inputs.password }}
        INPUT_PRIVATE_KEY: ${{ inputs.private-key }}
        INPUT_PASSPHRASE: ${{ inputs.passphrase }}
        INPUT_FINGERPRINT: ${{ inputs.fingerprint }}
        INPUT_REVISION: ${{ inputs.revision }}
        INPUT_EXCLUDE: ${{ inputs.exclude }}
        INPUT_OUTPUT: ${{ inputs.output }}
        INPUT_FROM: ${{ inputs.from }}
        INPUT_REBUILD: ${{ inputs.rebuild }}
        INPUT_DRY_RUN: ${{ inputs.dry-run }}
        INPUT_EXPECT_PLAN: ${{ inputs.expect-plan }}
        INPUT_ALLOW: ${{ inputs.allow }}
        INPUT_PREVIEW: ${{ inputs.preview }}
        INPUT_REMOVE_PREVIEW: ${{ inputs.remove-preview }}
        INPUT_ROLLBACK: ${{ inputs.rollback }}

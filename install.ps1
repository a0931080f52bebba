# Builds cai, then runs `cai install --demo` with every flag given here. For Windows PowerShell 5.1 and later:
#   powershell -ExecutionPolicy Bypass -File .\install.ps1 --yes
# Keep this file in ASCII, because 5.1 reads a script in the system's code page.

# A profile may set this to Stop, with which 5.1 ends the script when `npm ls` reports the missing packages on stderr.
$ErrorActionPreference = 'Continue'

function Stop-Install([string] $Message) {
  [Console]::Error.WriteLine("install.ps1: $Message")
  exit 1
}

function Find-Program([string] $Name) {
  $found = Get-Command $Name -CommandType Application -ErrorAction SilentlyContinue | Select-Object -First 1
  if (-not $found) { Stop-Install "$Name is not on the PATH. Install a current Node from https://nodejs.org." }
  $found.Path
}

$node = Find-Program 'node.exe'
$version = & $node --version
if ($version -match '^v(1?\d|20\.(\d|1[0-8])|21|22\.[0-2])\.') {
  Stop-Install "This is Node $version, and cai needs 20.19, or 22.3 or later. Get it from https://nodejs.org."
}
# Not npm.ps1, which the execution policy may forbid.
$npm = Find-Program 'npm.cmd'

Push-Location -LiteralPath $PSScriptRoot
try {
  Write-Host 'Building cai...'
  & $npm ls --include=dev --depth=0 *> $null
  if ($LASTEXITCODE -ne 0) {
    & $npm ci --include=dev --ignore-scripts --no-audit --no-fund --no-update-notifier --loglevel=error
  }
  if ($LASTEXITCODE -eq 0) { & $node scripts/build.js }
  if ($LASTEXITCODE -ne 0) { Stop-Install 'The build failed; the cause is above. Nothing was installed.' }
} finally {
  Pop-Location
}

# PowerShell turns `--tags a,b` into a list, which would reach cai as two words.
$flags = @($args | ForEach-Object { $_ -join ',' })
$entry = Join-Path $PSScriptRoot 'bin/cai.js'
# Piped input is passed on, for `--api-key-file -`. Without any, cai keeps the terminal to ask its questions.
if ($MyInvocation.ExpectingInput) {
  $input | & $node $entry install --demo @flags
} else {
  & $node $entry install --demo @flags
}
exit $LASTEXITCODE

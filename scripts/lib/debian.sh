# Downloads packages of another Debian release, without changing the system's.
# shellcheck shell=bash

DEBIAN_KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

debian_mirror() {
  # Works for one-line and deb822 sources, also before the first `apt-get update`.
  apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Component: main' |
    grep -E '/debian/?$|debian\.list/?$' | sed -n 1p
}

# private_apt FOLDER SUITE [ARCHITECTURE]: from now on, apt downloads SUITE to FOLDER/archives.
private_apt() {
  local folder=$1 architecture=${3:-$(dpkg --print-architecture)}
  mkdir -p "$folder/lists/partial" "$folder/archives/partial"
  : >"$folder/status" # Nothing counts as installed, so every library comes along.
  echo "deb [signed-by=$DEBIAN_KEYRING] $(debian_mirror) $2 main" >"$folder/sources.list"
  cat >"$folder/apt.conf" <<CONF
Dir::Etc::SourceList "$folder/sources.list";
Dir::Etc::SourceParts "-";
Dir::State::Lists "$folder/lists";
Dir::State::Status "$folder/status";
Dir::Cache "$folder";
APT::Architecture "$architecture";
APT::Sandbox::User "$(id -un)";
APT::Install-Recommends "false";
CONF
  APT_OPTIONS=(-c "$folder/apt.conf" -qq)
  apt-get "${APT_OPTIONS[@]}" update
}

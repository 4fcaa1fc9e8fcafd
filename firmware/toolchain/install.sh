#!/bin/sh
# Gets whatever the build and its tests lack, from Debian's packages: install.sh NESC1 FOLDER
set -u
nesc1=$1
mkdir -p "$2" && folder=$(cd "$2" && pwd) || exit 1

give_up() {
  cat >&2 <<END

************************************************************************
*  THE FIRMWARE TOOLCHAIN CANNOT BE HAD ON THIS MACHINE.
*  The image was NOT rebuilt and NOT compared with its sources.
*  Reason: $1
*  It needs x86-64 Debian 12, or a container of it; see docs/internals/firmware.md.
************************************************************************

END
  exit 1
}

missing=""
need() { [ -e "$2" ] || command -v "$2" >/dev/null || missing="$missing $1"; }
need clang-14 clang-14
need lld-14 ld.lld-14
need llvm-14 llc-14
need msp430mcu /usr/msp430/include/msp430f1611.h
need mspdebug mspdebug
need libclang-rt-14-dev /usr/share/doc/libclang-rt-14-dev
case $nesc1 in "$2"/*) ours=true ;; *) ours=false ;; esac
$ours && need libc6-i386 /lib/ld-linux.so.2

if [ -n "$missing" ]; then
  command -v apt-get >/dev/null || give_up "no apt-get to install$missing"
  as_root=$([ "$(id -u)" = 0 ] || echo sudo)
  echo "Installing$missing"
  $as_root apt-get -qq update && $as_root apt-get -qq install --no-install-recommends $missing ||
    give_up "apt-get could not install$missing"
fi

# Debian's amd64 nesc1 crashes on any input. Its i386 one works, and is only unpacked here.
if $ours && [ ! -x "$nesc1" ]; then
  mkdir -p "$folder/apt/lists/partial" "$folder/apt/cache/archives/partial"
  apt_i386() {
    apt-get -qq -o APT::Architectures::=i386 -o "Dir::State::lists=$folder/apt/lists" \
      -o "Dir::Cache=$folder/apt/cache" "$@"
  }
  (cd "$folder/apt" && apt_i386 update && apt_i386 download nescc:i386 &&
    dpkg -x nescc_*_i386.deb "$folder/nescc") || give_up "could not download nescc:i386"
  rm -rf "$folder/apt"
fi

# Even its complaint about having no input shows that it runs.
"$nesc1" >/dev/null 2>&1
[ $? -lt 126 ] || give_up "$nesc1 does not run here"

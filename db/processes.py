"""Whether a process of this computer still runs."""

import os
import socket
import sys
from pathlib import Path


def pid_space() -> str:
    """Names the processes that this one can see. A reboot or a container makes another."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')}"
    except OSError:
        return socket.gethostname()


def birth(pid: int) -> str | None:
    """On Linux, what tells a process from a later one with its number; empty once it has ended."""
    try:
        stat = Path(f"/proc/{pid}/stat").read_bytes()
    except OSError:
        return None
    fields = stat.rpartition(b")")[2].decode().split()  # proc(5): from `state` on
    return "" if fields[0] in "ZX" else fields[19]


def still_runs(pid: int, born: str | None) -> bool | None:
    """None if some process has that number, and it may be another."""
    if not _exists(pid):
        return False
    found = birth(pid)
    return None if found is None or born is None else found == born


def _exists(pid: int) -> bool:
    if sys.platform == "win32":  # where os.kill has no signal that only asks
        import _winapi

        try:
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, pid)
        except OSError as error:
            return isinstance(error, PermissionError)
        try:
            return _winapi.WaitForSingleObject(handle, 0) == _winapi.WAIT_TIMEOUT
        finally:
            _winapi.CloseHandle(handle)
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True

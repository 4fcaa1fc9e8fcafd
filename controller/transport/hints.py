"""What to tell a user whose port will not open."""

import errno
import os
import sys

from .address import Address


def no_motes_hint() -> str:
    if sys.platform == "linux":
        system = (
            "If `lsusb` shows an FTDI device but there is no /dev/ttyUSB*, brltty has probably "
            "claimed it (`dmesg | grep brltty`): remove the brltty package and plug it in again."
        )
    else:
        system = "If the mote's USB lights come on but no port appears, install FTDI's VCP driver."
    return (
        f"No motes found on USB. Check the cable and the hub's power. {system} "
        "Name other ports with --port, or try without hardware: --mock dfl."
    )


def explain_open_error(address: Address, error: Exception) -> str:
    cause = _root_cause(error)
    if address.kind != "device":
        reason = getattr(cause, "strerror", None) or cause
        return f"cannot connect ({reason}); check the address and that its server is running"
    code, text = getattr(cause, "errno", None), str(error)
    # On Windows pyserial keeps only the text, and a port in use is "access denied".
    if code in (errno.EAGAIN, errno.EBUSY) or (code is None and "PermissionError" in text):
        return _busy_hint(address.target)
    if code in (errno.EACCES, errno.EPERM):
        return _permission_hint(address.target)
    if code in (errno.ENOENT, errno.ENXIO, errno.ENODEV) or "FileNotFoundError" in text:
        return "no such port; `testbed motes` lists those on USB"
    if code == errno.EISDIR or "Could not configure port" in text:
        return "not a serial port; `testbed motes` lists those on USB"
    if code == errno.EMFILE:
        return "too many open files; raise the limit with `ulimit -n`"
    return f"cannot open it ({text})"


def _root_cause(error: BaseException) -> BaseException:
    while error.__context__ is not None and not error.__suppress_context__:
        error = error.__context__
    return error


def _busy_hint(device: str) -> str:
    who = "" if sys.platform == "win32" else f" (`lsof {device}` names it)"
    return f"busy: close the other program that has it open{who}"


def _permission_hint(device: str) -> str:
    group = "dialout"
    if sys.platform != "win32":
        import grp
        from contextlib import suppress

        with suppress(OSError, KeyError):
            # Arch Linux has uucp. Nobody should be told to join root's group.
            if gid := os.stat(device).st_gid:
                group = grp.getgrgid(gid).gr_name
    return f"permission denied: run `sudo usermod -aG {group} $USER`, then log in again"

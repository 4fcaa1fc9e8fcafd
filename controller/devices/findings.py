"""What a mote's drivers did not find as expected."""

from enum import IntFlag

from ..protocol.messages import MoteStatus


class Finding(IntFlag):
    """PORT_FOUND_* of firmware/core/port.h."""

    NO_USB_PIN = 0x01
    BAD_SUPPLY = 0x02
    DCO_OFF = 0x04
    NO_CRYSTAL = 0x08
    IMAGE_ID = 0x10


DEAD_CRYSTAL = "has a 32 kHz crystal that does not run, so it cannot keep time; replace the mote"

WARNINGS = {
    Finding.NO_USB_PIN: "does not show USB power on pin P1.2; check its sleep current on cells",
    Finding.BAD_SUPPLY: "misreads its supply, so its readings are in doubt too",
    Finding.DCO_OFF: "cannot keep its CPU at 4.19 MHz; keep it out of the heat",
}


def findings_of(status: MoteStatus) -> list[Finding]:
    return [finding for finding in Finding if status.findings & finding]

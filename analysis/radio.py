"""Energy from radio time: what a TelosB draws in each state, and how long its radio takes."""

from dataclasses import dataclass

import numpy as np

from .survey import Floats

Spending = Floats  # seconds of sending, seconds of listening, and times switched on

BYTE_S = 32e-6  # IEEE 802.15.4 at 2.4 GHz: 250 kbit/s
# The radio's delays, as the TelosB image shows them in MSPSim (docs/measurements/firmware.md).
WARM_UP_S = 2.0e-3  # regulator and oscillator
TX_SETUP_S = 380e-6  # from switching on to the SFD's end: calibration and preamble
RX_SETUP_S = 400e-6  # from switching on to the first SFD that it can catch
SWITCH_OFF_S = 60e-6
TURNAROUND_S = 1.2e-3  # in place of the warm-up, for an operation that follows another at once
PACKET_BYTES = 32  # beacons and data: with the FCS, the paper's 34
ACK_BYTES = 3

STATE_MW = {
    "tx": 80.0,  # these three as Shan et al. measured them, Fig. 3
    "rx": 60.0,
    "off": 0.08,
    "warm": 6.7,  # at 3 V: the MSP430 awake (1.8 mA) and the CC2420 idle (0.426 mA, datasheet)
}


def air_s(size: float) -> float:
    """From a frame's SFD to its end: the length byte, `size` bytes and the FCS."""
    return (size + 3) * BYTE_S


def sending(size: int) -> Spending:
    return np.array([TX_SETUP_S + air_s(size), 0, 1])


def listening(size: float, guard_s: float, heard: float) -> Spending:
    """One window, in which a frame comes with the chance `heard`."""
    rest = heard * air_s(size) + (1 - heard) * guard_s
    return np.array([0, RX_SETUP_S + guard_s + rest + SWITCH_OFF_S, 1])


@dataclass(frozen=True)
class Draw:
    """Watts by state, and the joules of one warm-up, which is in neither radio time."""

    tx_w: float = STATE_MW["tx"] / 1e3
    rx_w: float = STATE_MW["rx"] / 1e3
    sleep_w: float = STATE_MW["off"] / 1e3
    wake_j: float = STATE_MW["warm"] / 1e3 * WARM_UP_S

    def joules(self, spent: Spending) -> float:
        """Beyond what sleeping through that time would take."""
        tx_s, rx_s, wakes = spent.tolist()
        awake = tx_s * self.tx_w + rx_s * self.rx_w + wakes * self.wake_j
        return float(awake - (tx_s + rx_s) * self.sleep_w)

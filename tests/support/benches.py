"""Mock motes dressed as a box of real ones on USB."""

from dataclasses import replace

from testbed.analysis.survey import Survey
from testbed.controller.devices.sighting import look
from testbed.controller.mock import MockNetwork
from testbed.controller.mock.air import SurveyAir
from testbed.controller.ports.mock_bench import MockBench


def network_of(ids):
    links = {(a, b): 1.0 for a in ids for b in ids if a != b}
    return MockNetwork(SurveyAir([Survey.from_prr(links, ids)]))


def box(*ids, product="Crossbow Telos Rev.B"):
    """Mote N is on the port mock:N and has the USB serial SN."""
    bench = MockBench(network_of(ids))
    bench.simulated = False  # so that the ids go to disk
    bench.places = [
        replace(place, usb=replace(place.usb, serial=f"S{mote}", product=product))
        for mote, place in zip(sorted(ids), bench.places, strict=True)
    ]
    return bench


def ids_held(bench):
    """What the motes themselves say."""
    return [seen.id for seen in look(bench, bench.places)]

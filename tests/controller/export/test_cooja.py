from pathlib import Path
from xml.etree import ElementTree

import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.survey import Survey
from testbed.controller.config import Config, MoteEntry, load_config
from testbed.controller.devices.flash import load_image
from testbed.controller.export.cooja import write_simulation
from testbed.db import open_store
from testbed.db.surveys import import_surveys

LINKS = {(0, 7): 0.9, (7, 0): 0.25, (7, 300): 1.0}


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_store("testbed.db") as opened:
        yield opened


def add(store, links, channel=None):
    import_surveys(store, [Survey.from_prr(links, channel=channel)])


def write(store, name="lab.csc", **options):
    return write_simulation(store, Path(name), **options)


def edges(file):
    return {
        (
            int(e.findtext("source")),
            int(e.findtext("dest/radio")),
            int(e.findtext("dest/channel")),
        ): float(e.findtext("dest/ratio"))
        for e in ElementTree.parse(file).iter("edge")
    }


def test_the_simulation_has_the_links_and_each_socket_leads_to_the_mote_in_the_config(store):
    add(store, {(1, 2): 0.5})
    add(store, LINKS | {(300, 7): 0})
    given = MoteEntry(7, 'a "<b>"', usb_serial="X", position=(1.5, 2.0), energy=900)
    written = write(store, config=Config((given,), network=5))
    assert edges(written.file) == {(*link, -1): prr for link, prr in LINKS.items()}

    root = ElementTree.parse(written.file)
    motes = root.findall("simulation/mote")
    ids = [int(mote.findtext("*/id")) for mote in motes]
    places = [(float(mote.findtext("*/x")), float(mote.findtext("*/y"))) for mote in motes]
    assert (ids, places[1], len(set(places))) == ([0, 7, 300], (1.5, 2.0), 3)
    sockets = {
        ids[int(plugin.findtext("mote_arg"))]: "socket://127.0.0.1:" + plugin.findtext("*/port")
        for plugin in root.findall("plugin[mote_arg]")
    }
    config = load_config(written.config)
    assert ({mote.id: mote.port for mote in config.motes}, config.simulated, config.network) == (
        sockets,
        True,
        None,
    )
    assert (config.names, config.energies) == ({7: given.name}, {7: 900})
    image = root.findtext(".//firmware").replace("[CONFIG_DIR]", ".")
    assert load_image(Path(image)).segments == load_image().segments


def test_several_surveys_each_hold_on_their_own_channel(store):
    add(store, {(0, 1): 0.5}, 15)
    add(store, {(0, 1): 0.75}, 20)
    add(store, {(0, 1): 0.25}, 20)
    assert edges(write(store, survey_ids=[1, 2]).file) == {(0, 1, 15): 0.5, (0, 1, 20): 0.75}
    assert edges(write(store, channels=[15]).file) == {(0, 1, -1): 0.5}
    with pytest.raises(InputError, match="one survey for each channel"):
        write(store, survey_ids=[2, 3])
    with pytest.raises(InputError, match="no complete survey on channel 11"):
        write(store, channels=[11])


def test_a_config_file_of_the_users_own_is_not_replaced(store):
    add(store, LINKS)
    own = Path("testbed.toml")
    own.write_text("[[mote]]\nid = 7\n")
    with pytest.raises(InputError, match="would replace your"):
        write(store, "testbed.csc")
    assert load_config(own).motes == (MoteEntry(7),)
    assert not own.with_suffix(".csc").exists()


@pytest.mark.slow
def test_the_command(cli):
    (cli.folder / "links.csv").write_text("src,dst,prr\n1,2,0.5\n2,1,0\n")
    cli("import-links", "links.csv")
    result = cli.json("export", "cooja", "--survey", 1, "-o", "lab.csc")
    assert (result["motes"], result["links"], result["config"]) == (2, 1, "lab.toml")
    assert edges(cli.folder / result["file"]) == {(1, 2, -1): 0.5}
    assert "-o FILE.csc" in cli("export", "cooja", status=2).stderr

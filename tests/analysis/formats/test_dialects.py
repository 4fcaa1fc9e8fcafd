"""Links as other tools write them. The numbers are invented."""

from datetime import datetime

import networkx as nx
import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.formats import lines, link_rows, read_surveys, table
from testbed.analysis.formats.lines import Lines
from testbed.analysis.solvers import Problem, solve

SIX = {(0, 1): 0.3, (0, 2): 0.95, (1, 0): 0.9, (1, 2): 0.4, (2, 0): 0.2, (2, 1): 0.8}
FROM_ONE = {(src + 1, dst + 1): prr for (src, dst), prr in SIX.items()}
FOUR = {(1, 0): 0.9, (2, 0): 0.2, (2, 1): 0.8, (3, 2): 0.7}
TWO = {(1, 0): 0.9, (2, 1): 0.8}
EDGES = "1,0,0.9\n2,0,0.2\n2,1,0.8\n3,2,0.7\n"
BY_SENDER = "0,,0.3,0.95\n1,0.9,,0.4\n2,0.2,0.8,\n"
BY_RECEIVER = "0,,0.9,0.2\n1,0.3,,0.8\n2,0.95,0.4,\n"
BARE = "0,0.3,0.95\n0.9,0,0.4\n0.2,0.8,0\n"
R_ROWS = '"1",0,0.3,0.95\n"2",0.9,0,0.4\n"3",0.2,0.8,0\n'
NEVER_SENT = "src,0,1,2,3\n1,0.9,,0.7,0.1\n2,0.2,0.8,,0.6\n3,0.1,0.3,0.85,\n"
TUTORNET = "t=2025-02-05_09.30.00\n\nn=3\n\nl0,15=0,100,97\nl1,15=103,0,80\nl2,15=40,101,0\n"
OVER_SENT = "src,dst,sent,received\n1,0,100,102\n2,0,100,40\n2,1,100,90\n"
COOJA = """<?xml version="1.0" encoding="UTF-8"?>
<simconf><simulation><radiomedium>org.contikios.cooja.radiomediums.DirectedGraphMedium
<edge><source>2</source><dest><radio>1</radio><ratio>0.9</ratio><channel>-1</channel></dest></edge>
<edge><source>3</source><dest><radio>2</radio><ratio>0.8</ratio></dest></edge>
</radiomedium><motetype><source>app.c</source></motetype></simulation></simconf>
"""
MAC = "00-00-00-00-00-00-00-0{}".format


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "links").write_text(text, encoding="utf-8")
        return read_surveys(tmp_path / "links", **options)

    return read


@pytest.mark.parametrize(
    ("text", "links", "said"),
    [
        *(
            (f"{corner},0,1,2\n{BY_RECEIVER}", SIX, "the rows are receivers")
            for corner in ("dst", "rx", "receiver", "to", "dst_src", "rx_node\\tx_node", "RxId")
        ),
        (f",prr,prr,prr\ndst,0,1,2\nsrc,,,\n{BY_SENDER}", SIX, None),
        (f",prr,prr,prr\nsrc,0,1,2\ndst,,,\n{BY_RECEIVER}", SIX, "the rows are receivers"),
        (f"dst,0,1,2\nmote,,,\n{BY_SENDER}", SIX, None),
        (f"receiver →,0,1,2\n{BY_SENDER}", SIX, "Took the rows as senders"),
        (f"src\\dst,0,1,2\n{BY_SENDER}Total,1.1,1.1,1.35\n", SIX, "1 row(s) or column(s) of tot"),
        ("src,0,1,All\n0,,0.3,0.3\n1,0.9,,0.9\nAll,0.9,0.3,0.6\n", {(0, 1): 0.3, (1, 0): 0.9}, "2"),
        ("src,0,1\n0,,0.3\n1,0.9,\n2,0.2,0.8\n", SIX.keys() - {(0, 2), (1, 2)}, "never received"),
        (f'"","V1","V2","V3"\n{R_ROWS}', FROM_ONE, "Took the rows as senders"),
        (f'"V1","V2","V3"\n{R_ROWS}'.replace(",", " "), FROM_ONE, "Took the rows as senders"),
        ('"",V1,V2,V3\n0,0,.3,.95\n1,.9,0,.4\n2,.2,.8,0\n', SIX, "Took the rows as senders"),
        ('"",X0,X1,X2\n0,0,.3,.95\n1,.9,0,.4\n2,.2,.8,0\n', SIX, "Took the rows as senders"),
        (f"Var1,Var2,Var3\n{BARE}", FROM_ONE, "Took the rows as senders"),
        (BARE, SIX, "numbered the motes from 0"),
        (f"tx_node,rx_node,prr\n{EDGES}", FOUR, None),
        (f"src_addr,dst_addr,prr\n{EDGES}", FOUR, None),
        ("src,src_name,dst,prr\n1,hall,0,0.9\n2,roof,1,0.8\n", TWO, None),
        (f"tx,rx,prr\n{EDGES}", FOUR, None),
        (f"source,target,weight\n{EDGES}", FOUR, "weights were taken as PRRs"),
        (f"EndNodes_1,EndNodes_2,Weight\n{EDGES}", FOUR, "weights were taken as PRRs"),
        ('"from" "to" "prr"\n"1" 1 0 0.9\n"2" 2 1 0.8\n', TWO, None),
        (",src,dst,prr,weight\n0,1,0,0.9,7\n1,2,1,0.8,9\n", TWO, None),
        ("src,dst,tx,rx\n1,0,200,180\n2,0,200,40\n2,1,200,160\n", TWO | {(2, 0): 0.2}, None),
        ("src,dst,prr\n1,0,0.9\n2,0,NaN\n2,1,0.8\n", TWO, "1 row with no PRR"),
        ("1 0 0.9\n2 0 nan\n2 1 0.8\n3 2 0.5\n", TWO | {(3, 2): 0.5}, "1 row with no PRR"),
        ("Run number 1\n1 0 0.9\n2 1 0.8\n", None, "is not a header"),
        ("src,dst,prr\n1,0,0.9\n2,1,0.8\nTotal,,1.7\n", TWO, "1 row of totals"),
        ('src,dst,prr,note\n1,0,0.9,"moved the stand\nafter lunch"\n2,1,0.8,clear\n', TWO, None),
        ('src,dst,prr,note\n1,0,0.9,"moved\n2,1,0.8,6" mast\n', TWO, None),
        (OVER_SENT, {(1, 0): 1, (2, 0): 0.4, (2, 1): 0.9}, "1 PRR above 100%"),
        ("src,dst,prr\n1,0,1.02\n2,1,104%\n", {(1, 0): 1, (2, 1): 1}, "2 PRRs above 100%"),
        (COOJA, {(2, 1): 0.9, (3, 2): 0.8}, None),
    ],
)
def test_a_dialect_gives_its_links_and_at_most_one_warning(read, text, links, said):
    if links is None:
        with pytest.raises(InputError, match=said):
            read(text)
        return
    file = read(text)
    [survey] = file.surveys
    assert survey.links == (links if isinstance(links, dict) else {k: SIX[k] for k in links})
    assert [said in warning for warning in file.warnings] == ([True] if said else [])


@pytest.mark.parametrize(
    ("text", "parents", "reliability", "said"),
    [
        (f"dst,0,1,2\n{BY_RECEIVER}", {1: 0, 2: 1}, 0.72, "receivers"),
        (TUTORNET, {1: 0, 2: 1}, 1, "2 PRR(s) above 100%"),
        (OVER_SENT, {1: 0, 2: 1}, 0.9, "above 100%"),
        (NEVER_SENT, {1: 0, 2: 1, 3: 2}, 0.612, "1 mote(s) that never sent"),
    ],
)
def test_the_best_tree(read, text, parents, reliability, said):
    file = read(text)
    [survey], [warning] = file.surveys, file.warnings
    tree = solve(Problem(survey, 0, dict.fromkeys(survey.motes, 2))).tree
    assert (tree.parents, tree.reliability(survey)) == (parents, pytest.approx(reliability))
    assert said in warning


def test_the_option_turns_only_a_matrix_that_does_not_say(read):
    turned = read(f",0,1,2\n{BY_RECEIVER}", matrix_rows="receivers")
    assert (turned.surveys[0].links, turned.warnings) == (SIX, [])
    stated = read(f"src,0,1,2\n{BY_SENDER}", matrix_rows="receivers")
    assert stated.surveys[0].links == SIX
    assert "as 'src' says, the rows are senders" in stated.warnings[0]


def test_the_intel_labs_list_with_a_missing_value(read):
    file = read(
        " 1 0 0.81\n 1 1 0.00\n 1 2 0.44\n 2 0 0.35\n 2 1 0.72\n 2 2 0.00\n"
        " 0 3 \n 1 3 0.56\n 2 3 0.18\n 3 1 0.64\n"
    )
    [survey], [warning] = file.surveys, file.warnings
    assert (survey.motes, len(survey.links), (0, 3) in survey.links) == ((0, 1, 2, 3), 7, False)
    assert "2 rows from a mote to itself" in warning
    assert "1 row with no PRR, taken as not measured (first: line 7)" in warning


@pytest.mark.parametrize(
    "time",
    [
        "5 Feb 2025 09:30:00",
        "05-Feb-2025 09:30:00",
        "February 5, 2025 9:30 AM",
        "Wed Feb  5 09:30:00 2025",
        "Wed, 05 Feb 2025 09:30:00 GMT",
    ],
)
def test_months_by_name(read, time):
    [survey] = read(f'src,dst,prr,time\n1,0,0.9,"{time}"\n2,1,0.8,"{time}"\n').surveys
    assert (survey.links, survey.taken_at) == (TWO, datetime(2025, 2, 5, 9, 30))


@pytest.mark.parametrize("attribute", ["weight", "prr"])
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_edgelist, nx.write_weighted_edgelist])
def test_what_networkx_writes(tmp_path, write, named, attribute):
    graph = nx.DiGraph()
    for (src, dst), prr in FOUR.items():
        graph.add_edge(src, dst, **{"weight": prr, attribute: prr})
    write(nx.relabel_nodes(graph, "abcd".__getitem__) if named else graph, tmp_path / "graph")
    file = read_surveys(tmp_path / "graph")
    assert file.surveys[0].links == FOUR
    assert file.names == (dict(enumerate("abcd")) if named else {})
    weighed = attribute == "weight" and write is not nx.write_weighted_edgelist
    assert any("weights were taken as PRRs" in warning for warning in file.warnings) == weighed


def test_an_undirected_graph_with_a_lone_node_and_igraphs_ids(read):
    graph = nx.Graph([("n0", "n1", {"prr": 0.9})])
    graph.add_nodes_from((f"n{index}", {"name": name}) for index, name in enumerate("759"))
    file = read("\n".join(nx.generate_graphml(graph)))
    [survey] = file.surveys
    assert (survey.motes, survey.links) == ((5, 7, 9), {(5, 7): 0.9, (7, 5): 0.9})
    assert "both ways" in file.warnings[0]


@pytest.mark.parametrize(
    ("first", "second", "ids"),
    [
        ("m3-101", "m3-7", (101, 7)),
        ("05-43-32-FF-03-D9-A8-81", "05:43:32:ff:03:d9:00:02", (0xA881, 2)),
        ("room 10 b", "room 9 b", (1, 0)),
        ("a1", "b1", (0, 1)),
        ("sink", "4", (0, 4)),
    ],
)
def test_named_motes_get_ids(read, first, second, ids):
    links = {ids: 0.9, ids[::-1]: 0.8}
    listed = read(f"src,dst,prr\n{first},{second},0.9\n{second},{first},0.8\n")
    matrix = read(f"src,{first},{second}\n{first},,0.9\n{second},0.8,\n")
    assert listed.surveys[0].links == matrix.surveys[0].links == links
    assert listed.names[ids[0]] == matrix.names[ids[0]] == first.lower()
    assert f"{first.lower()} is {ids[0]}" in listed.warnings[0]


def test_known_names_keep_their_ids(read):
    file = read("src,dst,prr\nd,a,0.9\nc,d,0.8\n", names={0: "a", 1: "b", 2: "c"})
    assert file.surveys[0].links == {(3, 0): 0.9, (2, 3): 0.8}


def mercator(*bursts):
    """Each is (minute, sender, receiver, [(packet, crc), ...])."""
    return (
        "timestamp,mac,frequency,length,rssi,crc,expected,srcmac,transctr,pkctr,txnumpk,txpower\n"
    ) + "".join(
        f"2025-02-05_09.{at}.0{src},{MAC(dst)},11,100,-70,{crc},1,{MAC(src)},{at},{packet},4,0\n"
        for at, src, dst, packets in bursts
        for packet, crc in packets
    )


def test_mercator_counts_each_good_packet_once(read):
    whole, three = [(packet, 1) for packet in range(4)], [(0, 1), (1, 1), (1, 1), (2, 1), (3, 0)]
    file = read(mercator((30, 1, 2, whole), (30, 2, 1, three)))
    [survey] = file.surveys
    assert (survey.channel, survey.links) == (11, {(1, 2): 1, (2, 1): 0.75})
    assert (survey.sent.tolist(), survey.rssi.tolist()) == ([4, 4], [-70, -70])
    assert (file.format, file.names) == ("Mercator", {1: MAC(1), 2: MAC(2)})
    assert "1 row with a bad CRC" in file.warnings[1]
    sweeps = [(at, src, dst, whole) for at in (30, 50) for src, dst in ((1, 2), (2, 1), (2, 3))]
    found = [each.links for each in read(mercator(*sweeps[:-1])).surveys]
    assert found == [{(1, 2): 1, (1, 3): 0, (2, 1): 1, (2, 3): prr} for prr in (1, 0)]


def test_iotlabs_log_has_rssi_0_for_a_loss(read):
    text = "channel,power,rx_node,tx_node,pkt_num,rssi,lqi\n" + "".join(
        f"15,-3,{dst},{src},{packet},{'0,0' if packet == lost else '-70,255'}\n"
        for src, dst, lost in ((2, 1, 2), (1, 2, 3))
        for packet in range(4)
    )
    for file in (read(text), weaker := read(text + "15,-17,1,2,0,0,0\n15,-17,1,2,4,0,0\n")):
        [survey] = file.surveys
        assert (survey.channel, survey.links) == (15, {(1, 2): 0.75, (2, 1): 0.75})
        assert (survey.sent.tolist(), survey.rssi.tolist()) == ([4, 4], [-70, -70])
    assert "-17, -3 dBm, and only the highest" in weaker.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node,tx,rx,pdr\n1,200,180,0.9\n2,200,150,0.75\n", "each mote's totals"),
        ("id,tx,rx,pdr\n1,200,180,0.9\n2,190,95,0.5\n", "each mote's totals"),
        ("0 1 0.0\n1 0 0.0\n1 2 0.0\n2 1 0.0\n", "no link works, or these are gains"),
        ("gain\t0\t1\t-62.5\ngain\t1\t0\t-64.1\nnoise\t0\t-104.6\t4.00\n", "gains in dB, not PRRs"),
        ("0 1 -62.5\n1 0 -64.1\n1 2 -88.3\n2 1 -90.7\n", "gains or RSSI in dB, not PRRs"),
        ("1000;addnode;1.0\n9000;setedge;2.0;1.0;90;60;105;\n", "RealSim .* no link format"),
        ("Timestamp(ms),Current(uA)\n0,1\n1,1\n", "import-power"),
        ("source,target,weight\n1,0,35\n2,1,80\n", "line 2: weight 35 .* costs or distances"),
        ("src,dst,sent,received\n1,0,100,150\n", "150 received is more than 100 sent"),
        ("src,dst,prr\n1,0,0.9\n2,1O,0.8\n", "line 3: dst '1O' is not a mote id"),
        (",0,1,2\n0,1,0,0.9\n1,0,1,0.8\n", "rows of 4 numbers"),
        ("1 0\n2 1\n3 1\n4 1\n", "edges without PRRs"),
        ("src,dst,prr\n1,0,0.9\n2,inf,0.8\n", "line 3: dst 'inf' is not a mote id"),
        ("src,dst,prr\nHall,door,0.9\ndoor,hall,0.8\n", "both 'Hall' and 'hall'"),
        ("1 0 {}\n", "needs a prr column"),
        ("digraph G {\n1 -> 0\n}\n", "Save it as GraphML"),
        ("<simconf><radiomedium>UDGM</radiomedium></simconf>", "Cooja simulation without links"),
        (COOJA[:-30], "not whole, valid XML"),
        (COOJA.replace("0.8", "high"), "line 4: prr 'high'"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "defines entities"),
        ("<!DOCTYPE html>\n<html></html>", "only GraphML and Cooja"),
    ],
)
def test_a_refusal_says_what_the_file_seems_to_be(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_lines_do_not_depend_on_where_blocks_end(monkeypatch):
    monkeypatch.setattr(lines, "HEAD_LINES", 1)
    every = ["a,b\n", '1,"two\n', "\n", 'lines","and\n', 'more"\n', "# no\n", '2,"stray\n', "3,c"]
    for cut in range(1, len(every)):
        pieces = ["".join(every[:cut]), "".join(every[cut:-1]), every[-1]]
        blocks = list(Lines.read(filter(None, pieces), "").blocks())
        found = [pair for each in blocks for pair in zip(each.numbers, each.texts, strict=True)]
        assert found == [(1, "a,b"), (2, '1,"two lines","and more"'), (7, '2,"stray'), (8, "3,c")]
        assert blocks[-1].unterminated


def test_a_table_of_many_blocks(read):
    links = {(row // 400, 500 + row % 400): row / 80_001 for row in range(80_000)}
    text = "src,dst,prr\n" + "".join(f"{src},{dst},{prr}\n" for (src, dst), prr in links.items())
    assert read(text).surveys[0].links == links
    with pytest.raises(InputError, match="line 80002: prr 'x'"):
        read(text + "1,0,x\n")


@pytest.mark.parametrize(
    ("module", "limit", "text", "message"),
    [
        (lines, "MAX_LINES", EDGES, "more than 1 lines"),
        (link_rows, "MAX_LISTED_LINKS", EDGES, "more than 1 links"),
        (link_rows, "MAX_SURVEYS", "src,dst,prr,channel\n1,0,1,11\n1,0,1,12\n", "1 surveys"),
        (table, "MAX_SORTED_ROWS", mercator((30, 1, 2, [(0, 1), (1, 1)])), "more than 1 rows"),
    ],
)
def test_limits(read, monkeypatch, module, limit, text, message):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(InputError, match=message):
        read(text)

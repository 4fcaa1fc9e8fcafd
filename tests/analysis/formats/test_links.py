"""Link CSV, the link list, the matrix and Tutornet."""

import random
import re
import subprocess
import sys
from datetime import datetime

import pytest

from testbed.analysis.errors import InputError
from testbed.analysis.formats import pick_channel, read_surveys

LINKS = {(0, 1): 0.953, (0, 2): 0.0, (1, 0): 0.9, (1, 2): 0.25, (2, 0): 0.5, (2, 1): 1.0}
CSV = "src,dst,prr\n" + "".join(f"{s},{d},{prr}\n" for (s, d), prr in LINKS.items())
CLEAN = {
    "link CSV": CSV,
    "link list": "".join(f"{s},{d},{prr}\n" for (s, d), prr in LINKS.items()),
    "PRR matrix": ",0,1,2\n0,,0.953,0.0\n1,0.9,,0.25\n2,0.5,1.0,\n",
}


def percentages(text, sign):
    return re.sub(r"\d\.\d+", lambda prr: f"{float(prr[0]) * 100:g}{sign}", text)


SAVED_AS = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "quoted decimal commas": lambda text: re.sub(r"(\d)\.(\d+)", r'"\1,\2"', text),
    "percent signs": lambda text: percentages(text, " %"),
    "bare percentages": lambda text: percentages(text, ""),
    "upper case and padding": lambda text: text.upper().replace(",", " , "),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "a title": lambda text: "PRR from src to dst, lab 3, 2024\n\n" + text,
    "comments": lambda text: "# by hand\n" + text + "# the end\n",
    "Excel's hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "trailing separators": lambda text: text.replace("\n", ",,\n"),
    "no last line break": lambda text: text.rstrip("\n"),
}


@pytest.fixture
def read(tmp_path):
    def read(text, channel=None):
        (tmp_path / "links").write_text(text, encoding="utf-8")
        return read_surveys(tmp_path / "links", channel)

    return read


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", CLEAN)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, name, way):
    file = read(SAVED_AS[way](CLEAN[name]))
    [survey] = file.surveys
    assert (file.format, survey.motes, survey.links) == (name, (0, 1, 2), LINKS)
    others = [warning for warning in file.warnings if "--matrix-rows" not in warning]
    assert len(file.warnings) - len(others) == (name == "PRR matrix")
    assert bool(others) <= (way in ("bare percentages", "no last line break"))


@pytest.mark.parametrize(
    "text",
    [
        " 0 0 0.0\n" + CLEAN["link list"].replace(",", " "),  # the Intel Lab lists self-links
        CLEAN["link list"].replace(",", " ").replace(".", ","),
        "# src dst prr\n" + CLEAN["link list"].replace(",", " "),
        CSV + "\ufeff" + CSV.splitlines()[0] + "\n",
        percentages(CSV, "").replace("src,dst,prr", "Sender,Receiver,PDR (%)"),
        "prr,note,to,from\n" + "".join(f'{p},"a, b",{d},{s}\n' for (s, d), p in LINKS.items()),
        "src,dst,prr,note\n" + CLEAN["link list"],
        "0 0.953 0\n0.9 0 0.25\n0.5 1 0\n",
        "nan,0.953,0\n0.9,nan,0.25\n0.5,1,nan\n",
        "0,1,2\n1,0.953,0\n0.9,1,0.25\n0.5,1,1\n",
        "src\\dst,2,0,1\n1,0.25,0.9,-\n0,0,-,0.953\n2,-,0.5,1\n",
        "dst\\src,0,1,2\n0,x,0.9,0.5\n1,0.953,x,1\n2,0,0.25,x\n",
        "  0 1 2\n0 0 0.953 0\n1 0.9 0 0.25\n2 0.5 1 0\n",
        "l0,15=0,95.3,0\nl1,15=90,0,25\nl2,15=50,100,0\n",
    ],
)
def test_other_layouts(read, text):
    assert read(text).surveys[0].links == pytest.approx(LINKS)


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("0 1 0.9\n1 0 0.8\n2 1 0\n", {(0, 1): 0.9, (1, 0): 0.8, (2, 1): 0}),
        ("1 0 0.9\n2 1 0.8\n", {(1, 0): 0.9, (2, 1): 0.8}),
        ("0 0.9\n0.8 0\n", {(0, 1): 0.9, (1, 0): 0.8}),
        (",7,30\n7,,0.9\n30,0.8,\n", {(7, 30): 0.9, (30, 7): 0.8}),
        (
            "0 1 1\n1 0 0\n1 0 0\n",
            {(0, 1): 1, (0, 2): 1, (1, 0): 1, (1, 2): 0, (2, 0): 1, (2, 1): 0},
        ),
        (",.9,.8\n.9,,\n.8,,\n", {(0, 1): 0.9, (0, 2): 0.8, (1, 0): 0.9, (2, 0): 0.8}),
    ],
)
def test_small_files_whose_shape_fits_two_formats(read, text, links):
    assert read(text).surveys[0].links == links


def test_random_matrices_and_lists_read_back(read):
    rng = random.Random(1)
    for _ in range(200):
        motes = sorted(rng.sample(range(rng.choice([8, 65535])), rng.randint(2, 7)))
        prr = {(s, d): rng.randint(1, 99) / 100 for s in motes for d in motes if s != d}
        rows = [[src, *(prr.get((src, dst), 0) for dst in motes)] for src in motes]
        some = dict(rng.sample(sorted(prr.items()), rng.randint(1, len(prr))))
        separator = rng.choice(",;\t")
        for table, links in (
            ([["", *motes], *rows], prr),
            ([(*k, v) for k, v in some.items()], some),
        ):
            text = "".join(separator.join(map(str, row)) + "\n" for row in table)
            assert read(text).surveys[0].links == links, text


def test_one_long_cell_among_many_short_ones_is_read_whole(read):
    rows = [f"{mote},0,0.5\n" for mote in range(1, 2000)]
    rows[1] = "2,0,1.0000000000000e-01\n"
    assert read("src,dst,prr\n" + "".join(rows)).surveys[0].links[2, 0] == 0.1


def test_counts_tell_dead_from_not_measured(read):
    file = read("src,dst,sent,received\n7,65534,1000,950\n65534,7,1000,0\n9,7,0,0\n")
    [survey] = file.surveys
    assert survey.links == {(7, 65534): 0.95, (65534, 7): 0}
    assert (survey.motes, survey.sent.tolist()) == ((7, 9, 65534), [1000, 1000])
    assert "not measured (first: line 4)" in file.warnings[0]


def test_repeated_counts_add_up(read):
    file = read("src,dst,sent,received\n1,0,100,100\n1,0,300,0\n")
    assert (file.surveys[0].links, file.surveys[0].sent.tolist()) == ({(1, 0): 0.25}, [400])
    assert "lines 2 and 3" in file.warnings[0]


def test_channel_and_time_columns_make_several_surveys(read):
    text = "time,channel,src,dst,prr\n" + "".join(
        f"2024-01-{day} 10:00,{channel},{src},0,0.{day}{channel}\n"
        for day in (20, 10)
        for channel in (11, 26)
        for src in (1, 2)
    )
    assert len(read(text).surveys) == 4
    found = [(each.taken_at.day, each.channel, each.links) for each in read(text, 26).surveys]
    assert found == [
        (10, 26, {(1, 0): 0.1026, (2, 0): 0.1026}),
        (20, 26, {(1, 0): 0.2026, (2, 0): 0.2026}),
    ]
    with pytest.raises(InputError, match="no channel 12, only 11, 26"):
        read(text, 12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"src,dst,prr\n0,1,0.9\n\n{mote},0,0.9\n", "line 4: src .* is not a mote id")
            for mote in ("65535", "-1", "1.5", "1.000", "", "=1+1", "<script>", "#REF!", "9" * 5000)
        ),
        *(
            (f"src,dst,prr\n0,1,0.9\n1,0,{prr}\n", "line 3: prr")
            for prr in ("1.5", "95", "-0.1", "inf", "110%", "good")
        ),
        ("src,dst,prr\n0,1,0,9\n", "line 2: .*decimal commas"),
        ("src,dst,prr\n0,1\n1,0,0.9\n", "line 2: expected 3 columns"),
        ("src,dst,prr\n0,1,0.9\n0,1,0.8\n", "line 3: link 0 to 1 has another PRR on line 2"),
        ("src,dst,prr (%)\n0,1,0.9\n", "says percent"),
        ("src,dst,prr,pdr\n0,1,0.9,0.8\n", "two columns give prr"),
        ("src,dst,sent,received\n0,1,10,11\n", "line 2: 11 received is more than 10 sent"),
        ("src,dst,sent,received\n0,1,10,2.5\n", "line 2: received '2.5' is not a whole number"),
        ("src;dst;sent;received\n0;1;1.000;1\n", "could be 1000 or 1"),
        ("src,dst,sent,received,prr\n0,1,10,5,0.9\n", "line 2: prr is 0.9, but"),
        ("src,dst,prr,channel\n0,1,0.9,5\n", "line 2: channel '5' .* from 11 to 26"),
        ("src,dst,rssi\n0,1,-70\n", "needs a prr column"),
        ("src,dst,prr\n", "no rows"),
        ("src,dst,prr\n1,1,0.9\n", "no measured link"),
        ("a,b,loss\n0,1,0.1\n1,0,0.2\n", "line 1: 'a,b,loss' is not a header of links"),
        ("0 1 oops\n1 0 0.9\n", "line 1: prr 'oops'"),
        ("0,1,100,90\n1,0,100,80\n", "2 rows of 4 numbers"),
        ("0,.9,.8,.7\n.9,0,.8\n.9,.8,0,.7\n.9,.8,.7,0\n", "line 2: expected 4 PRRs"),
        ("0,oops,.8\n.9,0,.8\n.9,.8,0\n", "line 1: prr 'oops'"),
        (",0,1,2\n0,0,.9,.8\n1,.9,0,.8\n3,.9,.8,0\n", "mote 2 has a column but no row"),
        (",0,1.5e9\n0,0,.9\n1.5e9,.8,0\n", "'1.5e9' is not a mote id"),
        ("0,90,80,70\n90,0,60,50\n80,60,0,40\n70,50,40,0\n", "symmetric"),
        ("n=3\nl0,0=0,90\nl1,0=9,0,1\n", "line 2: expected 3 percentages"),
        ("l0,0=0,190\nl1,0=9,0\n", "line 1: every value"),
        ("l0,16=0,90\n", "line 1: channel index 16"),
        ("l0,0=0,90\nl2,0=9,0\n", "line 2: there is no mote 2"),
        ("l0,0=0,90\nl0,0=0,80\n", "line 2: l0,0 comes twice"),
        ("t=noon\nl0,0=0,90\n", "line 1: t=noon"),
        ('{"simulated": true, "surveys": [\n]}\n', "JSON export"),
        ("Dear reader,\nhello.\n", "not a link file"),
        ("# nothing but a comment\n", "not a link file"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "src,dst,sent,received\n0,1,1000,950\n1,0,1000,875\n2,0,1000,625\n",
        " 0 1 0.955\n 1 0 0.875\n 2 0 0.625\n 2 1 0.125\n",
        "l0,15=0,90,80\nl1,15=70,0,60\nl2,15=50,40,0\n",
    ],
)
def test_a_cut_anywhere_in_the_last_line_gives_a_warning(read, text):
    whole = read(text).surveys[0].links
    last = text.splitlines()[-1]
    for lost in range(2, len(last.strip()) + 1):
        file = read(text[:-lost])
        assert any("cut off" in warning for warning in file.warnings), text[:-lost]
        assert len(file.surveys[0].links.items() - whole.items()) <= 1


def test_damaged_files_never_raise_anything_but_input_error(read):
    rng = random.Random(2)
    k7 = '{"node_count": 2}\ndatetime,src,dst,channel,mean_rssi,pdr,tx_count\n' + "".join(
        f"2024-01-0{day} 10:00:00,{src},{1 - src},{channel},-70,0.5,100\n"
        for day, src, channel in ((1, 0, 11), (1, 1, ""), (2, 0, 11), (2, 1, 12))
    )
    samples = [*CLEAN.values(), k7, "t=2016-04-12_16.00.56\nn=2\nl0,15=0,90\nl1,15=70,0\n"]
    samples += [
        "src,0,1,2,All\n1,0.9,,0.7,1.6\n2,0.2,0.8,,1\n",
        '"","V1","V2"\n"a",0,0.3\n"b",0.9,0\n',
        'source,target,weight,type\na,b,0.5,"Undirected"\nb,c,1,"x\ny"\n',
        "1 0 {'weight': 0.9}\n2 0 {'weight': 0.2}\n",
        "channel,power,rx_node,tx_node,pkt_num,rssi\n15,0,1,2,0,-70\n15,0,1,2,1,0\n",
        "timestamp,mac,crc,srcmac,transctr,pkctr,txnumpk\n2025-02-05,b,1,a,1,0,4\n",
        "<simconf><edge><source>2</source><dest><radio>1</radio></dest></edge></simconf>",
    ]
    pieces = [*',;\t \n"0129.-%#=l{[', "", "1e400", "nan", "²", "٣", "\0", "99999999999999999999"]
    outcomes = set()
    for _ in range(1500):
        text = rng.choice(samples)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 1, 3, 40]) :]
        try:
            surveys = read(text).surveys
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("read")
        for survey in surveys:
            assert ((survey.prr >= 0) & (survey.prr <= 1)).all(), text
            assert {*survey.src, *survey.dst} <= {*survey.motes}, text
            assert len(survey.links) == len(survey.src), text
    assert outcomes == {"read", "refused"}


def test_tutornet_agrees_with_a_plain_reading(field_data):
    path = field_data / "tutornet" / "tutornet_phd_01.dat"
    expected = {
        (int(index) + 11, int(src), dst): int(percent) / 100
        for src, index, row in re.findall(r"^l(\d+),(\d+)=(.*)", path.read_text(), re.M)
        for dst, percent in enumerate(row.split(","))
        if dst != int(src)
    }
    file = read_surveys(path)
    found = {
        (each.channel, *link): prr for each in file.surveys for link, prr in each.links.items()
    }
    assert (found, file.warnings) == (expected, [])
    [survey] = read_surveys(path, 25).surveys
    assert (survey.channel, survey.taken_at) == (25, datetime(2016, 4, 12, 16, 0, 56))


def test_the_readers_import_nothing_heavy():
    check = "import sys, testbed.analysis.formats; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", check], text=True).split()
    assert not {"scipy", "networkx", "sqlalchemy", "matplotlib"} & set(modules)


@pytest.mark.parametrize(
    ("available", "wanted", "picked"),
    [
        ([11, 26], None, 26),
        ([15, 15], None, 15),
        ([15, None], None, 15),
        ([11, 26], 11, 11),
        ([None], None, None),
        ([None], 20, 20),
        ([None, 11], 20, 20),
    ],
)
def test_pick_channel(available, wanted, picked):
    assert pick_channel(available, wanted) == picked


def test_pick_channel_lists_the_choices():
    with pytest.raises(InputError, match=r"channels 11, 12\. Choose one with --channel"):
        pick_channel([12, 11])

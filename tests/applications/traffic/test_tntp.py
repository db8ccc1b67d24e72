import pytest

from resolvent.applications import traffic

NET = """<NUMBER OF ZONES> 2\t\t
<NUMBER OF NODES> 5
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<ORIGINAL HEADER>~ from to
<END OF METADATA>

~ from to capacity length time b power speed toll type, for Köln
\t1\t5\t100\t2\t0\t0.15\t4\t0\t0\t1\t;
 5  2 \t200 3 6 0.5 2.5 0 50 1;
1 2 0 9 30 0 0 0 0 1 ;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 207.0
<END OF METADATA>
~ a comment
Origin \t2
Origin 1
  1 : 7.0;  2 :\t200.0;"""


@pytest.fixture
def read(tmp_path):
    def read(net=NET, trips=TRIPS, encoding="utf-8", newline="\n", **options):
        for name, text in (("net.tntp", net), ("trips.tntp", trips)):
            (tmp_path / name).write_text(text, encoding=encoding, newline=newline)
        return traffic.read_tntp(tmp_path / "net.tntp", str(tmp_path / "trips.tntp"), **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_fields(read, encoding, newline):
    network = read(encoding=encoding, newline=newline)
    assert dict(network.graph.nodes(data="through")) == {1: False, 2: False, 5: True}
    expected = {"capacity": 200, "length": 3, "free_flow_time": 6, "b": 0.5, "power": 2.5, "speed": 0, "toll": 50}
    assert network.graph.edges[5, 2] == expected | {"link_type": 1}
    assert network.demand == {(1, 1): 7, (1, 2): 200}


def test_weights_come_from_the_call_or_else_the_file(read):
    net = "<TOLL FACTOR> 0.02\n<DISTANCE FACTOR> 1\n" + NET
    assert traffic.equilibrium(read()).pair_costs[1, 2] == pytest.approx(9)
    assert traffic.equilibrium(read(net)).pair_costs[1, 2] == pytest.approx(9 + 1 + 5)
    assert traffic.equilibrium(read(net, length_weight=0)).pair_costs[1, 2] == pytest.approx(9 + 1)


def test_parallel_links_are_kept(read):
    assert list(read(NET.replace("1 2 0 9", "5 2 0 9")).graph.edges) == [(1, 5, 0), (5, 2, 0), (5, 2, 1)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("200 3 6", "200 x 6", "line 10: length .* 'x'"),
        ("200 3 6", "200 3 nan", "line 10: free_flow_time"),
        ("200 3 6", "200 3 -6", "line 10: free_flow_time"),
        ("200 3 6", "200 6", "line 10: this link has 9 fields"),
        ("200 3 6", "0 3 6", "line 10: capacity must be positive"),
        ("1 2 0 9 30 0 0 0 0 1 ;", "1 2 0", "line 11: expected one link"),
        ("1 2 0 9", "1 6 0 9", "line 11: a node .* from 1 to 5"),
        ("LINKS> 3", "LINKS> 4", "line 4: 4 links are declared, but 3"),
        ("<END OF METADATA>", "", "line 9: expected"),
        (NET, "", "line 1: the file ends"),
    ],
)
def test_a_bad_link_names_its_line(read, old, new, message):
    with pytest.raises(ValueError, match="net.tntp, " + message):
        read(net=NET.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("200.0", "200,5", "line 7: the number of trips .* '200,5'"),
        ("7.0;", "7.0", "line 7: expected 'destination"),
        ("1 : 7.0", "2 : 7.0", "line 7: the trips from 1 to 2 are given twice"),
        ("1 : 7.0", "3 : 7.0", "line 7: a destination"),
        ("Origin \t2", "2 : 1;", "line 5: expected 'Origin"),
    ],
)
def test_a_bad_trip_names_its_line(read, old, new, message):
    with pytest.raises(ValueError, match="trips.tntp, " + message):
        read(trips=TRIPS.replace(old, new))


def test_trips_that_were_cut_short_are_noticed(read):
    with pytest.warns(UserWarning, match="line 2: 207 trips are declared, but .* 27"):
        read(trips=TRIPS.removesuffix("0.0;"))

"""Rules, allowed places and capacities; and habits that were once misread. A | parts the rows."""

import numpy as np
import pytest

import qapbb

pytestmark = pytest.mark.filterwarnings("ignore::qapbb.TableWarning")
FLOWS = "from,to,trips|Saw,Mill,7|Mill,Pack,9|Pack,Saw,2"
POINTS = "name,x,y|Dock,0,0|Hall,3,0|Yard,3,4"
BARE = "0,3,7|3,0,4|7,4,0"
ROUTED = {"Saw>Mill": 40, "Mill>Pack": 40, "Saw>Drill": 15, "Drill>Pack": 15}


@pytest.fixture
def read(tmp_path):
    def from_text(**tables):
        tables = ({} if tables.keys() & {"routes", "orders"} else {"flow": FLOWS}) | tables
        if not tables.keys() & {"distance", "links", "grid"}:
            tables = {"coordinates": POINTS} | tables
        for key in tables.keys() - {"grid", "add"}:
            (tmp_path / key).write_text(tables[key].replace("|", "\n") + "\n", "utf-8")
            tables[key] = tmp_path / key
        return qapbb.read_tables(**tables)

    return from_text


def entries(matrix, rows, columns):
    return {f"{rows[i]}>{columns[j]}": matrix[i, j] for i, j in np.argwhere(matrix)}


@pytest.mark.parametrize(
    "text",
    [
        "Saw,apart,Mill,7|Pack,near,Saw,3.5",
        "Rules||No,Rule,A,B,Distance (m),Why|1,Apart,saw,Mill,7,noise|2,NEAR,Pack,Saw,3.5,",
        "Saw;Mill;apart;7|Pack;Saw;near;3,5||checked in May",
        "Saw apart Mill 7|Pack near Saw 3.5",
    ],
)
def test_rules(read, text):
    assert read(rules=text)._rules == (("apart", 0, 1, 7), ("near", 2, 0, 3.5))


@pytest.mark.parametrize(
    "text",
    [
        "Saw,Dock,Hall|Mill,Yard",
        "facility,location|Saw,Dock|Saw,Hall|Mill,Yard",
        'Station,Bays,Why|Saw,"Dock, Hall",power|Mill,Yard,|Pack,any,',
        "Saw,Dock;Hall|Mill,Yard|Pack,",
        "Station,Bays|Saw,Dock;Hall|Mill,Yard|Pack,Dock;Hall;Yard",
        "Saw: Dock, Hall|Mill: Yard",
        ",Dock,Hall,Yard|Saw,1,1,0|Mill,0,0,1",
        "Station,Yard,Hall,Dock|Saw,no,yes,Yes|Mill,yes,no,no|Pack,yes,yes,yes",
        ",Dock,Hall,Yard|Saw,x,X,|Mill,,,x|Pack,,,",
        ",Dock,Hall,Yard|Saw,,,0|Mill,0,0,",
        ",Saw,Mill|Dock,1,|Hall,1,|Yard,,1",
        "1,1,0|0,0,1|1,1,1",
        "facility,location,allowed|Saw,Yard,no|Mill,Yard,yes",
    ],
)
def test_allowed(read, text):
    assert read(allowed=text).forbidden == ((0, 2), (1, 0), (1, 1))


@pytest.mark.parametrize(
    "text",
    [
        "Yard,0|Dock,2|Hall,3",
        "No,Room,x,y,Seats|1,Dock,0,0,2|2,Hall,3,0,3|3,Yard,3,4,0|,Total,,,5",
        "Dock,Hall,Yard|2,3,0",
        "capacity|2|3|0",
    ],
)
def test_capacities(read, text):
    assert read(capacity=text).capacity.tolist() == [2, 3, 0]


def test_added_flows_may_name_others_and_their_distances_have_any_order(read, tmp_path):
    (tmp_path / "carts").write_text("from,to,carts\nOven,Saw,2\n")
    (tmp_path / "lanes").write_text(",Yard,Dock,Hall\nYard,0,1,10\nDock,1,0,100\nHall,10,100,0\n")
    instance = read(capacity="2|2|2", add=[(tmp_path / "carts", tmp_path / "lanes")])
    assert (
        instance.objective({"Saw": "Dock", "Mill": "Dock", "Pack": "Hall", "Oven": "Hall"}) == 233
    )


@pytest.mark.parametrize(
    "text",
    [
        "Route,Sequence,Qty|R1,Saw-Mill-Pack,40|R2,Saw-Drill-Pack,15",
        "Part,Qty,No. of steps,Step 1,Step 2,Step 3|P1,40,3,Saw,Mill,Pack|P2,15,3,Saw,Drill,Pack",
        "Part,Qty,Op 1,Op 1 time,Op 2,Op 3|P1,40,Saw,5,Mill,Pack|P2,15,Saw,4,Drill,Pack",
        "Part,Qty,First,Second,Third,Last|P1,40,Saw,Mill,Pack,n/a|P2,15,ditto,Drill,Pack,0",
        "Part,Qty,S1,S2,S3,Customer|P1,40,Saw,Mill,Pack,Acme|P2,15,Saw,Drill,Pack,Zenit",
        "Product,Shaft,Plate|Qty,40,15|Step 1,Saw,Saw|Step 2,Mill,Drill|Step 3,Pack,Pack",
        "Pathway,Patients,Route|Total knee,40,Saw to Mill to Pack|Hip,15,Saw to Drill to Pack",
        "Part,Demand,Weight,Route|A,31,9,Saw>Mill>Pack|B,15,2,Saw-Drill-Pack|C,9,1,Saw>Mill>Pack",
    ],
)
def test_routes(read, text):
    instance = read(routes=text, grid="2x2")
    assert entries(instance.A, *[instance.facility_names] * 2) == ROUTED


@pytest.mark.parametrize(
    ("text", "flow", "amount"),
    [
        (",Ship,Saw,Mill,Pack|Saw,3,,7,4|Mill,1,,,9|Pack,8,2,,", "Pack>Ship", 8),
        (",Ship,Saw,Mill,Pack|Saw,1,,7,4|Mill,2,,,9|Pack,3,2,,", "Pack>Ship", 3),
        (",Saw,Mill,Pack,Staff|Saw,,7,4,1|Mill,,,9,2|Pack,2,,,", "Mill>Staff", 2),
        (",,From,,|,,Saw,Mill,Pack|To,Saw,,,2|,Mill,7,,|,Pack,4,9,", "Saw>Mill", 7),
        (",M,N,X|M,0,7,4|N,0,0,9|X,2,0,0", "N>X", 9),
        ("From,To,Pallets (no.)|Saw,Mill,7|Mill,Pack,9", "Saw>Mill", 7),
        ("SKU 1,SKU 2,Orders|Saw,Mill,7|Mill,Pack,9|Pack,Saw,2", "Saw>Mill", 7),
        ("Bin,Dock,Picks|A-01-1,D1,7|A-01-2,D1,9|A-02-1,D2,2|A-02-2,D2,4", "A-01-1>D1", 7),
        ("A,B,Trips,Owner|Saw,Mill,7,Saw|Mill,Pack,9,Mill|Pack,Saw,2,Pack", "Saw>Mill", 7),
    ],
)
def test_flows(read, text, flow, amount):
    instance = read(flow=text, grid="3x3")
    assert entries(instance.A, *[instance.facility_names] * 2)[flow] == amount


def test_headings_decide_among_numbered_names(read):
    bare = {"flow": "0,1,2|0,0,3|1,0,0", "distance": BARE}
    for text in (
        "Location,Facility|1,2|3,2",
        "No,Facility,Location|1,2,1|2,2,3",
        "Facility,Location,Allowed|2,1,1|2,3,1",
    ):
        assert read(allowed=text, **bare).forbidden == ((1, 1),)
    assert read(capacity="Guests,Location|2,1|3,2|1,3", **bare).capacity.tolist() == [2, 3, 1]
    assert read(rules="Min,From,To,Rule|2,1,3,apart", **bare)._rules == (("apart", 0, 2, 2),)


def test_an_added_table_without_names_follows_the_chosen_order(read, tmp_path):
    (tmp_path / "bare").write_text(BARE.replace("|", "\n"))
    add, plan = [(tmp_path / "bare",) * 2], {"Saw": "Dock", "Mill": "Hall", "Pack": "Yard"}
    chosen = read(add=add, locations="Yard|Dock|Hall", facilities="Mill|Pack|Saw")
    assert chosen.objective(plan) == read(add=add).objective(plan)


def test_linear_costs_at_numbered_locations(read):
    assert read(distance=BARE, linear="Saw,1,,5|Mill,2,,7|Pack,3,,9").C[:, 0].tolist() == [1, 2, 3]
    assert read(distance=BARE, linear=",1,3|Mill,,8").C[1].tolist() == [0, 0, 8]
    assert read(distance=BARE, linear="facility,cost,location|Saw,1,3|Mill,2,1").C[0, 2] == 1


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Department|Staff room|Saw|Mill|Pack", "Staff room"),
        ("name,area|Office,|Saw,4|Mill,5|Pack,6", "Office"),
        ("name|Lee, Ann|Saw|Mill|Pack", "Lee, Ann"),
    ],
)
def test_a_roster_loses_no_name(read, text, first):
    assert read(facilities=text, grid="2x2").facility_names == (first, "Saw", "Mill", "Pack")


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("rules", "Saw,apart,Mil,7", "did you mean 'Mill'"),
        ("rules", "Saw,apart,Mill,7|Saw,beside,Pack,1", "not 'beside'"),
        ("rules", "Saw,apart,Mill,7|Saw,near,Pack,", "no distance"),
        ("rules", "Saw,apart,Mill,7,2", "could each be the distance"),
        ("rules", "Saw,Mill,7", "apart or near"),
        ("rules", "Saw:Mill:7", "apart or near"),
        ("rules", "Saw,apart,Mill,2|Saw;near;Pack;1", "no rule"),
        ("rules", "Saw,not,near,Mill,2", "cannot say 'not'"),
        ("rules", "A,Rule,B,Distance,Unit|Saw,apart,Mill,200,cm", "unit of the locations"),
        ("allowed", "Not allowed,Dock,Hall,Yard|Saw,1,,", "may stand"),
        ("allowed", "station,not_allowed|Saw,Dock", "may stand"),
        ("allowed", "Station,Rule,Bay|Saw,never,Dock", "may stand"),
        ("allowed", "Station,Allowed,Today|Saw,Dock,Hall", "could each hold"),
        ("allowed", "Saw,Dock,Hal|Mill,Yard,Hall", "did you mean 'Hall'"),
        ("allowed", "Saw,Dock|Mil,Yard", "did you mean 'Mill'"),
        ("allowed", "facility,not allowed|Saw,Dock", "may stand"),
        ("allowed", ",Dock,Hall,Yard|Saw,X,0,0", "X could mean"),
        ("allowed", ",Dock,Hall,Yard|Saw,1,0,", "neither yes nor no"),
        ("allowed", ",Dock,Hall,Yard|Saw,1,0,2", "neither yes nor no"),
        ("capacity", "Dock,2|Hall,3", "no capacity for 'Yard'"),
        ("capacity", "Dock,2|Hall,3|Yard,1.5", "whole number"),
        ("capacity", "Dock,2,1|Hall,3,1|Yard,1,1", "which column"),
        ("linear", ",Dock,Hall,Yard|Saw,5,,|Pakc,X,X,", "did you mean 'Pack'"),
        ("linear", "facility,location,cost|Saw,Dock,5|Mill,Yard,8|All,Hall,100", "'All'"),
        (
            "flow",
            "from,to,trips|Saw,Mill,7?|Mill,Pack,9||,P,Q,R|P,0,3,7|Q,3,0,4|R,7,4,0",
            "2 tables",
        ),
        ("distance", ",P,Q,R|P,0,300,1.2 km|Q,300,0,1 km|R,1.2 km,1 km,0", "has no unit"),
        ("distance", ",,|,,", "no filled cell"),
        ("orders", 'order,items|1,"Bolt, Nut"|2,Nut', "no order holds two"),
        ("orders", "Order,Item,Text|1,10,Bolt|1,20,Nut|2,10,Nut|2,20,Pin", "count the lines"),
    ],
)
def test_refusals(read, key, text, cause):
    with pytest.raises(qapbb.InputError, match=cause):
        read(**{key: text})

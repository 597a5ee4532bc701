"""A made-up airfield as a FlightGear ground network."""

# Two stands, a taxiway that bends at 3, and a one-way loop 4 -> 7 -> 2. One runway runs east
# through 5 and 6, the other north through 8 and 9. Positions are minutes north and east.
NODES = {2: (0.1, 0), 3: (0.2, 0), 4: (0.2, 0.2), 7: (0.1, 0.2)}
ON_RUNWAY = {5: (0.4, 0), 6: (0.4, 1), 8: (-0.9, 1.6), 9: (0.1, 1.6)}
TWO_WAY = [(0, 2), (1, 2), (2, 3), (3, 4), (4, 5), (4, 6), (4, 8), (4, 9)]
ONE_WAY = [(4, 7), (7, 2)]


def _position(north, east):
    return f'lat="N52 {10 + north:.3f}" lon="E04 {30 + east:.3f}"'


AIRFIELD = "\n".join(
    [
        '<?xml version="1.0"?>',
        "<groundnet>",
        "<version>1</version>",
        "<parkingList>",
        f'<Parking index="0" type="gate" name="A" number="1" {_position(0, 0)} />',
        f'<Parking index="1" type="gate" name="A" number="1" {_position(0, 0.1)} />',
        "</parkingList>",
        "<TaxiNodes>",
        *(
            f'<node index="{index}" {_position(*place)} isOnRunway="{int(index in ON_RUNWAY)}" />'
            for index, place in (NODES | ON_RUNWAY).items()
        ),
        "</TaxiNodes>",
        "<TaxiWaySegments>",
        *(
            f'<arc begin="{a}" end="{b}" isPushBackRoute="0" name="" />'
            for a, b in [*TWO_WAY, *(arc[::-1] for arc in TWO_WAY), *ONE_WAY]
        ),
        "</TaxiWaySegments>",
        "</groundnet>\n",
    ]
)


def write_airfield(folder, text=AIRFIELD):
    path = folder / "TEST.groundnet.xml"
    path.write_text(text)
    return path

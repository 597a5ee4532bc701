# The flat records that the compiled modules share.

from libcpp.vector cimport vector

ctypedef long long Ticks

cdef extern from *:
    """
    static const long long CARP_FOREVER = 1LL << 60;
    """
    const Ticks FOREVER "CARP_FOREVER"

# One step of a trip.
cdef struct Visit:
    Ticks enter
    Ticks exit
    Ticks dwell     # Beyond the traversal time.
    int resource
    int stops       # How many via stops this step serves.

# A vehicle's route as the table keeps it.
cdef struct Trip:
    vector[Visit] visits
    int first       # Visits before this one are finished and claim nothing.
    int held        # Visits before this one claim their resource from the beginning of time.
    bint parks      # The last visit claims its resource for good.
    bint frozen     # So does every other.
    int way_out     # How many visits come after the one at the goal.
    Ticks stay      # How long the vehicle is expected to stay at the goal.
    int behind      # Where the vehicle was before its first visit; -1 if that is not known.

# What the table knows of an owner, apart from its trip.
cdef struct Mover:
    int layer       # Its type of vehicle.
    double pace     # It takes this many times a resource's duration.

# The time [since, until) for which a visit counts toward a resource's load.
cdef struct Claim:
    Ticks since
    Ticks until
    int owner
    int step        # Index into the owner's visits; -1 for what it keeps beside its route.
    int source      # The resource that the owner comes from, if that holds one vehicle; or -1.
    bint direct     # False: the visit is to a resource that excludes this one.

# A free time window: a vehicle may enter from `opens`, and must exit by `closes`.
cdef struct Window:
    Ticks opens
    Ticks closes
    unsigned int stamp  # The search that wrote `label`; saves clearing between searches.
    int label
    int source          # Of the claim that closes it, if going there would trade places; or -1.

# Everything that the table knows about one resource, for one type of vehicle.
cdef struct Slot:
    vector[Window] windows
    vector[Claim] claims    # In passing order.
    Ticks duration
    int capacity
    bint current            # False: `windows` must be derived from `claims` again.

# A partial plan that ends in one window, with `stage` targets behind it.
cdef struct Label:
    Ticks enter
    Ticks ready     # The earliest exit.
    Ticks closes    # The latest exit.
    Window* window
    int resource
    int stage
    int parent
    int sibling     # The next label of the same window, for another stage or way in.
    int behind      # The resource that it comes from, where that matters; or -1.
    char rests      # It has come to a stop, or needs no time for that.
    char outdone    # A later label reaches the same window earlier.
    char expanded

# A resource that a search must reach, in turn.
cdef struct Target:
    Ticks dwell
    Ticks rest      # The least time from being ready here to the end of the trip.
    void* distances # Borrowed from the search's list; null for none.
    int resource

# What is known about when a vehicle can go on.
cdef struct Forecast:
    Ticks head_exit     # The earliest exit from its first unfinished step.
    Ticks gate_time     # Step `gate` is not entered before this.
    int gate
    bint given


cdef inline int copy_ints(object array, vector[int]* copy) except -1:
    """Fill a vector from a numpy array of 32-bit integers."""
    cdef bytes data = array.astype("=i4", copy=False).tobytes()
    cdef const int* first = <const int*><const char*>data
    copy.assign(first, first + len(data) // sizeof(int))
    return 0

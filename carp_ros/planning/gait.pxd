# One type's `Turns` as flat arrays, and the time that it loses between two links.
#
# A link of -1 stands for an unknown way in, which rules nothing out and costs nothing.

from libc.math cimport M_PI, ceil, fabs, isnan
from libcpp.vector cimport vector

from carp_ros.planning.structs cimport Ticks, copy_ints

cdef struct Gait:
    vector[int] begins      # The links of resource `r` lead to `ends[begins[r]:begins[r + 1]]`.
    vector[int] ends
    vector[int] may_reverse
    vector[double] headings
    vector[Ticks] halts
    double ticks_per_radian
    double sharp
    double doubling_back
    bint is_plain           # It goes any way at once, and the arrays are empty.
    bint minds_heading
    bint is_solitary        # It shares no resource, whatever the capacity.


cdef inline int load_gait(object view, Gait* gait) except -1:
    gait.is_plain, gait.minds_heading = view.is_plain, view.minds_heading
    gait.is_solitary = view.vehicle.stops_at_nodes
    if gait.is_plain:
        return 0
    turns = view.turns
    copy_ints(view.links.offsets, &gait.begins)
    copy_ints(view.links.targets, &gait.ends)
    copy_ints(turns.may_reverse, &gait.may_reverse)
    gait.headings, gait.halts = turns.headings.tolist(), turns.halts.tolist()
    gait.ticks_per_radian = turns.ticks_per_radian
    gait.sharp, gait.doubling_back = turns.SHARP, turns.DOUBLING_BACK
    return 0


cdef inline int link_between(Gait* gait, int start, int end) noexcept nogil:
    cdef int link
    if start >= 0 and not gait.is_plain:
        for link in range(gait.begins[start], gait.begins[start + 1]):
            if gait.ends[link] == end:
                return link
    return -1


cdef inline double bend_between(Gait* gait, int into, int onward) noexcept nogil:
    if into < 0 or onward < 0:
        return 0
    cdef double angle = fabs(gait.headings[onward] - gait.headings[into])
    return 2 * M_PI - angle if angle > M_PI else angle


cdef inline bint is_sharp(Gait* gait, int into, int onward) noexcept nogil:
    cdef double bend = bend_between(gait, into, onward)
    return bend > gait.sharp or isnan(bend)


cdef inline bint may_turn(Gait* gait, int behind, int into, int onward) noexcept nogil:
    if into < 0 or gait.may_reverse[into]:
        return True
    return not (gait.ends[onward] == behind or bend_between(gait, into, onward) > gait.doubling_back)


cdef inline Ticks braking(Gait* gait, int into) noexcept nogil:
    return 0 if into < 0 else gait.halts[into]


cdef inline Ticks setting_off(Gait* gait, int into, int onward) noexcept nogil:
    """Return what turning and starting cost a vehicle that stands."""
    if onward < 0:
        return 0
    cdef double bend = bend_between(gait, into, onward)
    if bend > gait.sharp:
        return gait.halts[onward] + <Ticks>ceil(bend * gait.ticks_per_radian - 1e-3)
    return gait.halts[onward]


cdef inline Ticks passing(Gait* gait, int into, int onward) noexcept nogil:
    """Return what a bend costs a vehicle that has no other reason to stop there."""
    if not is_sharp(gait, into, onward):
        return 0
    return braking(gait, into) + setting_off(gait, into, onward)


cdef inline Ticks slowed(Ticks time, double pace) noexcept nogil:
    return time if pace == 1 else <Ticks>ceil(time * pace)

cimport cython
from libcpp.queue cimport priority_queue
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from carp_ros.planning.structs cimport Ticks


@cython.final
cdef class Links:
    cdef vector[int] begins
    cdef vector[int] ends


@cython.final
cdef class Distances:
    cdef Links back
    cdef const Ticks[::1] units
    cdef Ticks unit
    cdef bint uniform
    cdef vector[unsigned int] known
    cdef vector[Ticks] exact
    cdef vector[int] ring
    cdef vector[int] next_ring
    cdef priority_queue[pair[Ticks, int]] frontier
    cdef Ticks radius

    cdef Ticks after(self, int resource) noexcept nogil
    cdef void grow_rings(self, int resource) noexcept nogil
    cdef void grow_frontier(self, int resource) noexcept nogil


@cython.final
cdef class Roads:
    cdef readonly object graph
    cdef readonly frozenset closed
    cdef Links ahead
    cdef Links back
    cdef object units
    cdef Ticks unit
    cdef bint uniform
    cdef Distances wide
    cdef object cache
    cdef Py_ssize_t cache_size
    cdef readonly long long misses

    cpdef Distances distances(self, int goal)


cdef inline Ticks time_after(void* distances, int resource) noexcept nogil:
    """`Distances.after` for inner loops: no call where the value is known already."""
    cdef unsigned int units = (<Distances>distances).known[resource]
    if units == 0xFFFFFFFFU:
        return (<Distances>distances).after(resource)
    return units * (<Distances>distances).unit

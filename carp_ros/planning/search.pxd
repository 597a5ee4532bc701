cimport cython
from libcpp.vector cimport vector

from carp_ros.planning.agenda cimport Agenda
from carp_ros.planning.gait cimport Gait
from carp_ros.planning.roads cimport Roads
from carp_ros.planning.structs cimport Label, Slot, Target, Ticks, Trip, Window
from carp_ros.planning.table cimport ReservationTable


@cython.final
cdef class Search:
    cdef readonly ReservationTable table
    cdef readonly Roads roads
    cdef readonly long long expansions
    cdef readonly int layer
    cdef Slot* slots
    cdef Gait* gait

    # The question.
    cdef vector[Target] targets
    cdef list tables
    cdef bint fixed
    cdef bint parks
    cdef int start
    cdef Ticks start_enter
    cdef Ticks start_ready
    cdef int footing
    cdef int start_behind
    cdef bint start_rests
    cdef double pace
    cdef bint halts             # It comes to a stop on its last target.
    cdef int facing             # The route must end coming from this resource, unless it is -1.
    cdef Ticks latest           # Routes that end later are of no use.
    cdef unsigned int sway      # These two vary the choice among equally early routes.
    cdef unsigned int lean

    # With `visits`, the goal is left again after `stay`: for one of `ends`, or `home`, or `floor`.
    cdef bint visits
    cdef Ticks stay
    cdef const Ticks* ends
    cdef int home
    cdef const unsigned char* floor

    # Working state, and the answer.
    cdef vector[Label] labels
    cdef Agenda open
    cdef Agenda exits
    cdef unsigned int stamp
    cdef bint clamps
    cdef size_t reopened
    cdef Trip found

    cdef int aim(self, list targets, bint fixed) except -1
    cdef int set_origin(self, object origin) except -1
    cdef object answer(self, object origin, bint parks)
    cdef bint run(self) noexcept nogil
    cdef int explore(self) noexcept nogil
    cdef void open_start(self) noexcept nogil
    cdef inline bint is_goal(self, Label* label) noexcept nogil
    cdef int leave(self, int index) noexcept nogil
    cdef inline Ticks end_cost(self, Label* label) noexcept nogil
    cdef inline void rest(self, Label* label) noexcept nogil
    cdef inline void expand(self, int index) noexcept nogil
    cdef inline void branch(self, Label* label, int index, int only) noexcept nogil
    cdef inline void move(self, Label* label, int index, int there, int into) noexcept nogil
    cdef inline Ticks remaining(self, int resource, int stage) noexcept nogil
    cdef Ticks clamp(self, Ticks end) noexcept nogil
    cdef inline void offer(self, Label* label) noexcept nogil
    cdef void follow_back(self, int index) noexcept nogil


cdef bint is_alike(Label* one, Label* other) noexcept nogil

cimport cython
from libcpp.queue cimport priority_queue
from libcpp.unordered_set cimport unordered_set
from libcpp.utility cimport pair
from libcpp.vector cimport vector

ctypedef unsigned long long Key
ctypedef long long Estimate

# An arrangement of the vehicles that take part, as one move from another.
cdef struct Node:
    Key key
    int parent
    int piece
    int move
    int stage       # How many stops the mover has made.
    int cost

cdef struct Piece:
    vector[int] to_target   # Moves from each state; empty if it may end anywhere.
    int layer
    int kind                # Pieces of one kind may stand in for each other.
    int start
    int state
    bint takes_part

# The moves that two pieces need together, by the first one's state and then the second one's.
cdef struct Couple:
    vector[int] to_targets
    int one
    int other
    int width

# The moves of one layer, in rows by the state that they leave, or else reach.
cdef struct Moves:
    vector[int] resources
    vector[int] begins
    vector[int] targets
    vector[int] gates
    vector[int] closed
    vector[int] back_begins
    vector[int] back_moves
    vector[int] sources
    bint is_solitary


@cython.final
cdef class Stepwise:
    cdef readonly list stances
    cdef readonly long long expansions
    cdef int size
    cdef vector[Moves] layers
    cdef vector[int] capacities
    cdef vector[int] excluded_from
    cdef vector[int] excluded

    cdef vector[Piece] pieces
    cdef int movable
    cdef int mover
    cdef vector[vector[int]] standing
    cdef vector[vector[int]] to_stops
    cdef vector[int] party
    cdef vector[Couple] couples
    cdef size_t coupled     # So many of the party have been paired up.
    cdef vector[Node] nodes
    cdef vector[int] states
    cdef unordered_set[Key] seen
    cdef priority_queue[pair[Estimate, int]] open
    cdef object accepts
    cdef int recruit
    cdef long long recruit_estimate

    cdef list path_to(self, int index)
    cdef void measure(self, int layer, vector[int] seeds, bint obeys, vector[int]* moves) noexcept
    cdef void couple_up(self, long long until) noexcept
    cdef void measure_couple(self, Couple* couple) noexcept
    cdef int explore(self, long long until) except -3
    cdef bint is_accepted(self) except -1
    cdef void expand(self, int index) noexcept
    cdef long long moves_left(self, int stage, int changed, int state) noexcept
    cdef int stage_at(self, int stage, int state) noexcept
    cdef int blocker(self, int piece, int resource) noexcept
    cdef void put(self, int piece, int state) noexcept

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint64_t

from disloc._core.vector cimport Kernels


cdef extern from "plane/kernels.h" nogil:
    ctypedef struct Bounds:
        int32_t of[4]

    ctypedef struct Slot:
        Bounds bounds
        int32_t cap, limit, far_place, contacts, contact_sum
        int32_t far_width[2]
        int16_t low[2]
        uint16_t length[2]
        int16_t node[2]
        int16_t cell[2]
        int16_t charge, group

    ctypedef struct NearTable:
        const Bounds *bounds
        const uint8_t *touches
        const int32_t *rows
        const int32_t *columns

    enum: TABLE_PADDING

    ctypedef struct Shift:
        int32_t x, y, axis, here, there, swaps

    enum: TIMES

    ctypedef struct Steps:
        uint64_t key
        uint64_t thresholds[3]

    ctypedef struct PlaneKernels:
        bint (*add_shifted)(int16_t *, const int16_t *, int64_t, const Shift *, int16_t) noexcept nogil
        int64_t (*take_steps)(const Steps *, int64_t, int64_t, int32_t *, int64_t, int64_t) noexcept nogil
        int64_t (*count_earlier)(uint64_t, int64_t, uint64_t) noexcept nogil

    const PlaneKernels *plane_kernels(const Kernels *kernels)
    uint64_t keyed_number(uint64_t key, int64_t index)
    void add_bounds(Bounds *sum, const Bounds *term, int32_t sign)
    int32_t highest_bound(const Bounds *bounds)
    int64_t exchange_near(
        Slot *slots, int32_t mover, const NearTable *table, const int16_t *before, const int16_t *after,
        int32_t *neighbours, int64_t count,
    )

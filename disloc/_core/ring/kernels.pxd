from libc.stdint cimport int16_t, int32_t, int64_t, uint32_t, uint64_t

from disloc._core.vector cimport Kernels


cdef extern from "ring/kernels.h" nogil:
    const float NO_MOVERS
    enum:
        MAX_LEVELS
        NEAR_REACH
        WIDEST
        ROW
        BASE
        RATE_BITS
        PREVIEW_ERROR

    ctypedef struct Interval:
        int32_t mid, half

    ctypedef struct Band:
        int32_t count, gap, length, sides

    ctypedef struct Pairs:
        Band band
        const int32_t *site
        const int32_t *charge
        int32_t *node
        const Interval *steps
        const Interval *stress
        int32_t *mid
        int32_t *half
        int32_t *part_mid
        int32_t *part_half
        const int32_t *cap
        int32_t *over_cap
        int64_t over_cap_count
        bint *overflowed

    ctypedef void (*Spread)(Pairs *, int64_t, const Interval *, int64_t) noexcept nogil

    ctypedef struct PairKernels:
        double (*exact_sum)(const Pairs *, int64_t, const double *) noexcept nogil
        Spread collect, spread
        void (*step)(Pairs *, int64_t, int64_t) noexcept nogil
        int64_t (*find_pair)(const Pairs *, int64_t, const Interval *, int64_t *) noexcept nogil

    ctypedef struct Sites:
        int32_t *field
        float *movers
        int32_t bias

    ctypedef struct Charge:
        const int32_t *terms
        int32_t size

    ctypedef struct Preview:
        int32_t threshold
        uint32_t slot

    ctypedef struct RingKernels:
        void (*shift_source)(
            int32_t, const int32_t *, const double *, const double *, double, double *
        ) noexcept nogil
        bint (*shift_intervals)(int32_t, Interval, int32_t *, int32_t *, const int32_t *) noexcept nogil
        void (*preview)(
            int64_t, const uint64_t *, uint32_t, uint32_t, uint32_t, int32_t, Preview *
        ) noexcept nogil
        void (*add_multiple)(int32_t, double, const int32_t *, double *) noexcept nogil
        const PairKernels *pairs
        void (*add_near)(const Sites *, int64_t, const int32_t *, int64_t *) noexcept nogil
        void (*add_charges)(
            const Sites *, int64_t, int64_t, const Charge *, int64_t, int64_t *
        ) noexcept nogil
        int32_t (*sum_flux)(int64_t, const int16_t *, const int32_t *) noexcept nogil
        int64_t (*find_site)(const Sites *, int64_t, int64_t, int64_t, uint64_t, double *) noexcept nogil

    bint step_near(bint is_sharp, Pairs *pairs, int64_t slot, int64_t step)
    double sum_near(const Pairs *pairs, int64_t slot, const double *table)
    float rate_bound(int32_t biased)
    bint follow_stress(Pairs *pairs, int64_t slot, int64_t step)
    void add_interval(Pairs *pairs, int64_t slot, int64_t mid, int64_t half)
    const RingKernels *ring_kernels(const Kernels *kernels)

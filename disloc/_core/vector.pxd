from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t


cdef extern from "vector.h" nogil:
    const bint DISLOC_CHECKED
    const float NO_MOVERS
    enum:
        BLOCK
        LANES
        MAX_LEVELS
        NEAR_REACH
        WIDEST
        ROW
        BASE
        RATE_BITS
        GLIMPSE_ERROR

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

    enum: TABLE_PADDING

    ctypedef struct Shift:
        int32_t x, y, axis, here, there, swaps

    ctypedef struct Glimpse:
        int32_t threshold
        uint32_t slot

    ctypedef struct Kernels:
        void (*draw_bits)(uint64_t *, uint64_t *) noexcept nogil
        void (*draw_uniforms)(uint64_t *, double *) noexcept nogil
        void (*make_exponential)(double *) noexcept nogil
        void (*exponentiate)(
            int32_t, const double *, const double *, double *, double *, double *
        ) noexcept nogil
        void (*shift_source)(
            int32_t, const int32_t *, const double *, const double *, double, double *
        ) noexcept nogil
        void (*glimpse)(
            int64_t, const uint64_t *, uint32_t, uint32_t, uint32_t, int32_t, Glimpse *
        ) noexcept nogil
        double (*product)(int64_t, const double *) noexcept nogil
        void (*add_multiple)(int32_t, double, const int32_t *, double *) noexcept nogil
        const PairKernels *pairs
        bint has_near
        void (*add_near)(const Sites *, int64_t, const int32_t *, int64_t *) noexcept nogil
        void (*add_charges)(
            const Sites *, int64_t, int64_t, const Charge *, int64_t, int64_t *
        ) noexcept nogil
        int32_t (*sum_flux)(int64_t, const int16_t *, const int32_t *) noexcept nogil
        int64_t (*find_site)(const Sites *, int64_t, int64_t, int64_t, uint64_t, double *) noexcept nogil
        bint (*add_shifted)(int16_t *, const int16_t *, int64_t, const Shift *, int16_t) noexcept nogil

    bint likely_true(bint condition)
    int highest_bit(uint64_t word)
    void prefetch(const void *address)
    uint64_t multiply_wide(uint64_t a, uint64_t b, uint64_t *low)
    bint step_near(bint is_sharp, Pairs *pairs, int64_t slot, int64_t step)
    double sum_near(const Pairs *pairs, int64_t slot, const double *table)
    float rate_bound(int32_t biased)
    bint follow_stress(Pairs *pairs, int64_t slot, int64_t step)
    void add_interval(Pairs *pairs, int64_t slot, int64_t mid, int64_t half)
    const Kernels *choose_kernels(bint portable)

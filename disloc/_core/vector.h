/* The vector kernels, and the run-time choice between their AVX2 and portable forms.
 *
 * Both forms give the same bits: integer sums wrap, floating-point sums are taken in a fixed order of
 * lanes, and the build forbids fused multiply-adds. */
#ifndef DISLOC_VECTOR_H
#define DISLOC_VECTOR_H

#include <stdint.h>
#include <string.h>

#ifndef DISLOC_CHECKED
#define DISLOC_CHECKED 0
#endif

#if defined(__x86_64__) && defined(__GNUC__) && !defined(DISLOC_NO_X86)
#define DISLOC_X86 1
#else
#define DISLOC_X86 0
#endif

#define likely_true(condition) __builtin_expect(!!(condition), 1)
#define prefetch(address) __builtin_prefetch(address)
#define lowest_bit(word) __builtin_ctzll(word)
#define highest_bit(word) (63 - __builtin_clzll(word))
#define INLINE static inline __attribute__((always_inline))

enum { BLOCK = 256, LANES = 8, MAX_LEVELS = 6, NEAR_REACH = 7 };

/* Above every cap, and no update adds as much, so that none wraps a field. */
enum { WIDEST = 1 << 30 };

/* The interval mid ± half, in fixed point. */
typedef struct { int32_t mid, half; } Interval;

/* Of `count` slots in a circle, the `length` on each side of a slot that start `gap` slots away. The outermost
 * band closes the circle, and so has one side only. */
typedef struct { int32_t count, gap, length, sides; } Band;

/* One band, and the arrays over slots that its sums read and write. Each has LANES entries to spare. */
typedef struct {
    Band band;
    const int32_t *site, *charge;
    int32_t *node;
    const Interval *steps;  /* what a step to the right adds, by the target's node less the source's */
    const Interval *stress; /* by node, or NULL */
    int32_t *mid, *half, *part_mid, *part_half;
    const int32_t *cap; /* |mid| + half must stay within it */
    int32_t *over_cap;
    int64_t over_cap_count;
    int *overflowed;
} Pairs;

typedef void (*Spread)(Pairs *pairs, int64_t slot, const Interval *table, int64_t sign);

typedef struct {
    double (*exact_sum)(const Pairs *pairs, int64_t slot, const double *table);
    Spread collect, spread;
    /* Moves the slot's anchor by a node, and spreads the steps. */
    void (*step)(Pairs *pairs, int64_t slot, int64_t step);
    int64_t (*find_pair)(const Pairs *pairs, int64_t slot, const Interval *table, int64_t *offset);
} PairKernels;

/* Thinning by site weighs ROW sites at a time. A weight of 2^RATE_BITS is a rate of 1, and the tree leaves out the
 * first BASE of each slot. The margins are added to a field, and outweigh the rounding of floats: a site's weight is
 * above those of its slots, and a row's above those of its sites. */
enum { ROW = 32, RATE_BITS = 12, BASE = 2 << RATE_BITS, ROW_MARGIN = 1024, SITE_MARGIN = 512 };

/* The movers of an empty site. It makes a field near the end of the range show in the weights. */
#define NO_MOVERS 0x1p-40f

typedef struct {
    int32_t *field;
    float *movers;
    int32_t bias; /* the bits of the float 2^RATE_BITS, plus the most that a field can be off */
} Sites;

/* A multiple of the table of pair terms, which arrives shifted to the charge: it is indexed by the target's site. */
typedef struct { const int32_t *terms; int32_t size; } Charge;

/* The table of a source in the cell (x, y) times `here`, plus that of one in the cell before along the axis times `there`.
 * A negative source swaps the two entries of each axis. */
typedef struct { int32_t x, y, axis, here, there, swaps; } Shift;
enum { TABLE_PADDING = 5 }; /* cells in each row: a vector's four, and one for a step */

/* A proposal's slot, and its threshold in fixed point, which is too low by less than GLIMPSE_ERROR. A proposal that
 * is past the slots has the threshold INT32_MAX. */
typedef struct { int32_t threshold; uint32_t slot; } Glimpse;
enum { GLIMPSE_ERROR = 3 };

typedef struct {
    void (*draw_bits)(uint64_t *state, uint64_t *bits);
    void (*draw_uniforms)(uint64_t *state, double *uniforms);
    void (*make_exponential)(double *uniforms);
    void (*exponentiate)(int32_t count, const double *field, const double *mobility, double *forward,
                         double *backward, double *lane_totals);
    void (*shift_source)(int32_t count, const int32_t *site, const double *before, const double *after,
                         double charge, double *field);
    void (*glimpse)(int64_t first, const uint64_t *picks, uint32_t lanes, uint32_t count, uint32_t length, int32_t one,
                    Glimpse *glimpses);
    double (*product)(int64_t count, const double *factors);
    void (*add_multiple)(int32_t count, double factor, const int32_t *terms, double *sums);
    const PairKernels *pairs;
    int has_near; /* whether the processor can run near_avx2.h */
    void (*add_near)(const Sites *sites, int64_t first, const int32_t *table, int64_t *weights);
    void (*add_charges)(const Sites *sites, int64_t first, int64_t rows, const Charge *charges, int64_t count,
                        int64_t *weights);
    int32_t (*sum_flux)(int64_t count, const int16_t *flux, const int32_t *terms);
    int64_t (*find_site)(const Sites *sites, int64_t first, int64_t weight, int64_t offset, uint64_t fraction,
                         double *draw);
    int (*add_shifted)(int16_t *grid, const int16_t *table, int64_t side, const Shift *shift, int16_t limit);
} Kernels;

/* a·b = high·2^64 + low */
static inline uint64_t multiply_wide(uint64_t a, uint64_t b, uint64_t *low) {
    __uint128_t product = (__uint128_t)a * b;
    *low = (uint64_t)product;
    return (uint64_t)(product >> 64);
}

static inline int32_t wrapping_add(int32_t a, int64_t b) { return (int32_t)((uint32_t)a + (uint32_t)b); }

#include "ring/pairs_portable.h"
#include "ring/sites_portable.h"
#define KERNEL(name) name##_portable
#define TARGET
#define HAS_NEAR 0
#include "blocks.h"
#undef KERNEL
#undef TARGET
#undef HAS_NEAR

#if DISLOC_X86
#define KERNEL(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#define HAS_NEAR 1
#include "ring/pairs_avx2.h"
#include "ring/near_avx2.h"
#include "ring/sites_avx2.h"
#include "blocks.h"
#undef KERNEL
#undef TARGET
#undef HAS_NEAR
#define WITH_NEAR_KERNELS __attribute__((target("avx2"), flatten))
#else
#define WITH_NEAR_KERNELS
#define step_near(...) 0
#define sum_near(...) 0
#endif

static inline const Kernels *choose_kernels(int portable) {
#if DISLOC_X86
    if (!portable && __builtin_cpu_supports("avx2")) return &kernels_avx2;
#endif
    (void)portable;
    return &kernels_portable;
}

#endif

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
#define INLINE static inline __attribute__((always_inline))

enum { BLOCK = 256, LANES = 8 };

/* The interval mid ± half, in fixed point. */
typedef struct { int32_t mid, half; } Interval;
typedef struct { int64_t mid, half; } WideInterval;

/* Of `count` slots in a circle, the `length` on each side of a slot that start `gap` slots away. The outermost
 * band closes the circle, and so has one side only. */
typedef struct { int32_t count, gap, length, sides; } Band;

/* One band, and the arrays over slots that its sums read and write. */
typedef struct {
    Band band;
    const int32_t *site, *charge;
    int32_t *node;
    Interval *part, *field;
    const Interval *cap; /* a field must stay within 0 ± cap.half */
    int32_t *over_cap;
    int64_t over_cap_count;
} Pairs;

typedef WideInterval (*Spread)(Pairs *pairs, int64_t slot, const Interval *table, Interval signs);

typedef struct {
    double (*exact_sum)(const Pairs *pairs, int64_t slot, const double *table);
    WideInterval (*interval_sum)(const Pairs *pairs, int64_t slot, const Interval *table);
    Spread spread;
    /* spread, for a table of steps. On a sharp level, one of spacing 1, their halves are 0 and nobody reads
     * the parts, so it may skip both. */
    Spread spread_step;
} PairKernels;

typedef struct {
    void (*draw_block)(uint64_t *state, uint64_t *picks, double *uniforms);
    void (*make_exponential)(double *uniforms);
    void (*exponentiate)(int32_t count, const double *field, const double *mobility, double *forward,
                         double *backward, double *lane_totals);
    void (*shift_source)(int32_t count, const int32_t *site, const double *before, const double *after,
                         double charge, double *field);
    PairKernels (*pair_kernels)(const Band *band, int is_sharp);
} Kernels;

/* a·b = high·2^64 + low */
static inline uint64_t multiply_wide(uint64_t a, uint64_t b, uint64_t *low) {
    __uint128_t product = (__uint128_t)a * b;
    *low = (uint64_t)product;
    return (uint64_t)(product >> 64);
}

static inline int32_t wrapping_add(int32_t a, int64_t b) { return (int32_t)((uint32_t)a + (uint32_t)b); }

#include "pairs_portable.h"
#define KERNEL(name) name##_portable
#define TARGET
#include "blocks.h"
#undef KERNEL
#undef TARGET

#if DISLOC_X86
#define KERNEL(name) name##_avx2
#define TARGET __attribute__((target("avx2")))
#include "pairs_avx2.h"
#include "blocks.h"
#undef KERNEL
#undef TARGET
#endif

static inline const Kernels *choose_kernels(int portable) {
#if DISLOC_X86
    if (!portable && __builtin_cpu_supports("avx2")) return &kernels_avx2;
#endif
    (void)portable;
    return &kernels_portable;
}

#endif

/* The vector kernels of the ring, and the arrays that they work on. */
#ifndef DISLOC_RING_KERNELS_H
#define DISLOC_RING_KERNELS_H

#include "../vector.h"

/* Level 0 of thinning by slot usually holds the pairs up to NEAR_REACH slots apart. */
enum { MAX_LEVELS = 6, NEAR_REACH = 7 };

/* Every cap is below this, and so is every single update. So no update can wrap a 32-bit field. */
enum { WIDEST = 1 << 30 };

/* The interval mid ± half, in fixed point. */
typedef struct { int32_t mid, half; } Interval;

/* The partners of a slot on one level. The `count` slots form a circle, and the band is `length` slots on each side,
 * starting `gap` slots away. The outermost band closes the circle, and so has one side only. */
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

/* Thinning by site weighs a row of ROW sites at a time. A weight of 2^RATE_BITS is a rate of 1, and the tree leaves
 * out the first BASE of each slot. The margins are added to a field to make up for the rounding of floats. With them,
 * a site weighs more than its slots together, and a row more than its sites. */
enum { ROW = 32, RATE_BITS = 12, BASE = 2 << RATE_BITS, ROW_MARGIN = 1024, SITE_MARGIN = 512 };

/* What an empty site has in place of 0 movers. A field near the end of the range then shows in the weights. */
#define NO_MOVERS 0x1p-40f

typedef struct {
    int32_t *field;
    float *movers;
    int32_t bias; /* the bits of the float 2^RATE_BITS, plus the most that a field can be off */
} Sites;

/* A charge of some size. `terms` is the table of pair terms, shifted so that its index is the target's site. */
typedef struct { const int32_t *terms; int32_t size; } Charge;

/* A proposal, decoded ahead of time for the fast loop. Its threshold is in fixed point, and too low by less than
 * PREVIEW_ERROR. If its portion is not that of a slot, the threshold is INT32_MAX. */
typedef struct { int32_t threshold; uint32_t slot; } Preview;
enum { PREVIEW_ERROR = 3 };

typedef struct {
    void (*shift_source)(int32_t count, const int32_t *site, const double *before, const double *after,
                         double charge, double *field);
    int (*shift_intervals)(int32_t count, Interval change, int32_t *mid, int32_t *half, const int32_t *cap);
    void (*preview)(int64_t first, const uint64_t *picks, uint32_t lanes, uint32_t count, uint32_t length, int32_t one,
                    Preview *previews);
    void (*add_multiple)(int32_t count, double factor, const int32_t *terms, double *sums);
    const PairKernels *pairs;
    void (*add_near)(const Sites *sites, int64_t first, const int32_t *table, int64_t *weights);
    void (*add_charges)(const Sites *sites, int64_t first, int64_t rows, const Charge *charges, int64_t count,
                        int64_t *weights);
    int32_t (*sum_flux)(int64_t count, const int16_t *flux, const int32_t *terms);
    int64_t (*find_site)(const Sites *sites, int64_t first, int64_t weight, int64_t offset, uint64_t fraction,
                         double *draw);
} RingKernels;

#include "pairs_portable.h"
#include "sites_portable.h"

#if DISLOC_X86
#include "pairs_avx2.h"
#include "near_avx2.h"
#include "sites_avx2.h"
#define WITH_NEAR_KERNELS __attribute__((target("avx2"), flatten))
#else
#define WITH_NEAR_KERNELS
#define step_near(...) 0
#define sum_near(...) 0
#endif

#define LOOPS "ring/loops.h"
#include "../both_forms.h"

static inline const RingKernels *ring_kernels(const Kernels *kernels) { return FORM_OF(ring_kernels, kernels); }

#endif

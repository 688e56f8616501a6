/* The vector kernels of the plane, and the state of a slot that those of thinning work on. */
#ifndef DISLOC_PLANE_KERNELS_H
#define DISLOC_PLANE_KERNELS_H

#include "../vector.h"
#include "steps.h"

/* Upper bounds on the exponents of a slot's four hops, in fixed point. The index is the "way" in which the hop carries
 * charge: +x, -x, +y, -y. Opposite ways have opposite exponents, so -of[way ^ 1] is a lower bound for `way`. */
typedef struct { int32_t of[4]; } Bounds;

typedef struct {
    Bounds bounds;         /* without the changes of the far field since the last sweep */
    int32_t cap;           /* the exponent at which each of its hops is proposed */
    int32_t limit;         /* if a bound is above this, the slot must be regrouped */
    int32_t far_place;     /* the index of its cell in the far field's changes */
    int32_t contacts;      /* how many others one hop could bring within the radius */
    int32_t contact_sum;   /* the sum of their slots, which names a single contact */
    int32_t far_width[2];  /* the far field's part in the sum of the bounds along each axis */
    int16_t low[2];        /* the box within which a hop changes no bound */
    uint16_t length[2];
    int16_t node[2], cell[2];
    int16_t charge, group;
} Slot;

typedef struct {
    const Bounds *bounds; /* from a positive source, centred on the offset 0 */
    const uint8_t *touches; /* whether the pair is a contact */
    const int32_t *rows, *columns; /* the index of an offset is the sum of these, by the difference of the nodes */
} NearTable;

typedef int32_t Four __attribute__((vector_size(16), aligned(4), may_alias));

INLINE void add_bounds(Bounds *sum, const Bounds *term, int32_t sign) { *(Four *)sum += sign * *(const Four *)term; }

INLINE int32_t highest_bound(const Bounds *bounds) {
    int32_t x = bounds->of[0] > bounds->of[1] ? bounds->of[0] : bounds->of[1];
    int32_t y = bounds->of[2] > bounds->of[3] ? bounds->of[2] : bounds->of[3];
    return x > y ? x : y;
}

/* Takes out the terms between a slot and its neighbours at the node `before`, and puts in those at `after`. Either may
 * be NULL. Overwrites the list with the neighbours that are now over their limit, and returns their number. */
INLINE int64_t exchange_near(Slot *slots, int32_t mover, const NearTable *table, const int16_t *before,
                             const int16_t *after, int32_t *neighbours, int64_t count) {
    Slot *own = slots + mover;
    const int32_t *rows[2] = {table->rows, table->rows}, *columns[2] = {table->columns, table->columns};
    if (before) rows[0] -= before[0], columns[0] -= before[1];
    if (after) rows[1] -= after[0], columns[1] -= after[1];
    const Four *terms = (const Four *)table->bounds;
    const uint8_t *touches = table->touches;
    Four all = {0}, alike = {0};
    int64_t charge = own->charge, over = 0;
    for (int64_t index = 0; index < count; index++) {
        int32_t neighbour = neighbours[index], contact = 0;
        Slot *other = slots + neighbour;
        Four change = {0};
        for (int is_after = 0; is_after < 2; is_after++) {
            if (!(is_after ? after : before)) {
                change = -change, contact = -contact;
                continue;
            }
            int64_t offset = charge * (rows[is_after][other->node[0]] + columns[is_after][other->node[1]]);
            change = terms[offset] - change;
            contact = touches[offset] - contact;
        }
        if (!likely_true(!contact)) {
            other->contacts += contact, other->contact_sum = wrapping_add(other->contact_sum, contact * mover);
            own->contacts += contact, own->contact_sum = wrapping_add(own->contact_sum, contact * neighbour);
        }
        all += change;
        alike += change & -(other->charge == charge);
        Four above = (*(Four *)&other->bounds += change) > other->limit;
        uint64_t halves[2];
        memcpy(halves, &above, sizeof halves);
        neighbours[over] = neighbour;
        over += (halves[0] | halves[1]) != 0;
    }
    /* The force is odd, so a neighbour of the other sign gives the mover the very terms that it got. */
    *(Four *)&own->bounds += all - alike + (Four){alike[1], alike[0], alike[3], alike[2]};
    return over;
}

/* What add_shifted adds: `here` times the table of a source in the cell (x, y), plus `there` times that of a source
 * in the cell before it along the axis. For a negative source, `swaps` exchanges the two ways of each axis. */
typedef struct { int32_t x, y, axis, here, there, swaps; } Shift;
enum { TABLE_PADDING = 5 }; /* extra cells in each row of the table: four for a vector, and one for a step */

typedef struct {
    int (*add_shifted)(int16_t *grid, const int16_t *table, int64_t side, const Shift *shift, int16_t limit);
    int64_t (*take_steps)(const Steps *steps, int64_t first, int64_t end, int32_t *place, int64_t radius, int64_t rim);
    int64_t (*count_earlier)(uint64_t key, int64_t count, uint64_t threshold);
} PlaneKernels;

#define LOOPS "plane/loops.h"
#include "../both_forms.h"

static inline const PlaneKernels *plane_kernels(const Kernels *kernels) { return FORM_OF(plane_kernels, kernels); }

#endif

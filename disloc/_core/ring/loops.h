/* The ring's plain loops, which the compiler vectorises. both_forms.h includes this file twice. */

/* Updates all fields after a source has moved. `before` and `after` are its terms, by the target's site. */
TARGET static void KERNEL(shift_source)(int32_t count, const int32_t *site, const double *restrict before,
                                        const double *restrict after, double charge, double *restrict field) {
    for (int32_t j = 0; j < count; j++) field[j] += charge * (after[site[j]] - before[site[j]]);
}

/* Adds to all intervals. Returns whether one of them may now be over its cap. That of an immobile slot may wrap. */
TARGET static int KERNEL(shift_intervals)(int32_t count, Interval change, int32_t *restrict mid, int32_t *restrict half,
                                          const int32_t *restrict cap) {
    int is_over = 0;
    for (int32_t j = 0; j < count; j++) {
        mid[j] = wrapping_add(mid[j], change.mid), half[j] = wrapping_add(half[j], change.half);
        is_over |= (mid[j] < 0 ? -(uint32_t)mid[j] : (uint32_t)mid[j]) + (uint32_t)half[j] > (uint32_t)cap[j];
    }
    return is_over;
}

/* sums += factor·terms */
TARGET static void KERNEL(add_multiple)(int32_t count, double factor, const int32_t *restrict terms, double *restrict sums) {
#pragma GCC unroll 4
    for (int32_t j = 0; j < count; j++) sums[j] += factor * terms[j];
}

/* What the flux of whole rows adds to a site. The index of `terms` is the bond less that site. */
TARGET static int32_t KERNEL(sum_flux)(int64_t count, const int16_t *flux, const int32_t *terms) {
    uint32_t sum = 0;
    for (int64_t x = 0; x < count / ROW * ROW; x++) sum += (uint32_t)flux[x] * (uint32_t)(terms[x] - terms[x + 1]);
    return (int32_t)sum;
}

static const RingKernels KERNEL(ring_kernels) = {
    KERNEL(shift_source), KERNEL(shift_intervals), KERNEL(preview),  KERNEL(add_multiple), &KERNEL(pairs),
    KERNEL(add_near),     KERNEL(add_charges),     KERNEL(sum_flux), KERNEL(find_site),
};

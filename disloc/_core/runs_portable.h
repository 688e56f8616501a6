/* The loops over a run of slots [first, last), in plain C. They define what the AVX2 forms must compute,
 * and finish the slots that do not fill a register. */

#define RUN static inline __attribute__((always_inline)) void

static inline int32_t wrap_offset(int32_t offset, int32_t lattice_size) {
    return offset + (lattice_size & (offset >> 31));
}

/* Adds the pair terms that a dislocation at `site` feels to four partial sums. */
RUN exact_run_portable(const Slots *slots, int32_t first, int32_t last, int32_t site, const double *pair,
                       double *sums) {
    for (int32_t j = first; j < last; j++)
        sums[(j - first) & 3] += slots->charge[j] * pair[wrap_offset(site - slots->site[j], slots->lattice_size)];
}

RUN interval_run_portable(const Slots *slots, const Pairs *pairs, int32_t first, int32_t last,
                          const Interval *table, WideInterval *sum) {
    for (int32_t j = first; j < last; j++) {
        Interval term = table[pairs->node[j]];
        sum->mid += slots->charge[j] * term.mid;
        sum->half += slots->charge[j] * slots->charge[j] * term.half;
    }
}

/* Adds one source's terms to the fields of the run, and sums the same terms for the source's own field. */
RUN spread_run_portable(Slots *slots, const Pairs *pairs, int32_t first, int32_t last, const Interval *table,
                        int32_t mid_sign, int32_t half_sign, WideInterval *sum) {
    for (int32_t j = first; j < last; j++) {
        Interval term = table[pairs->node[j]];
        int32_t mid = mid_sign * term.mid, half = half_sign * term.half;
        Interval *part = pairs->part + j, *field = slots->field + j;
        *part = (Interval){wrapping_add(part->mid, mid), wrapping_add(part->half, half)};
        *field = (Interval){wrapping_add(field->mid, mid), wrapping_add(field->half, half)};
        if (wrapping_add(field->half, field->mid < 0 ? -(int64_t)field->mid : field->mid) > slots->cap[j])
            slots->over_cap[slots->over_cap_count++] = j;
        sum->mid += slots->charge[j] * term.mid;
        sum->half += slots->charge[j] * slots->charge[j] * term.half;
    }
}

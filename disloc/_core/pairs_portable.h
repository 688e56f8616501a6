/* Sums over the pairs of one slot, in plain C. They define what the AVX2 forms must compute.
 *
 * Each table arrives shifted to the slot: it is indexed by the other's site or node alone. */

/* Visits the band of `slot`: `four` with j at the first of four slots in a row, `one` with j at each that is
 * left over. */
#define FOR_EACH_PAIR(band, slot, four, one)                                        \
    do {                                                                            \
        const int64_t count = (band).count, length = (band).length;                 \
        for (int piece = 0; piece < 2 * (band).sides; piece++) {                    \
            int64_t start = piece < 2 ? slot + (band).gap - count : slot - (band).gap - length + 1; \
            start += start < 0 ? count : 0;                                         \
            int64_t j = piece & 1 ? 0 : start, end = start + length - (piece & 1 ? count : 0); \
            end = end < count ? end : count;                                        \
            for (; j + 4 <= end; j += 4) four;                                      \
            for (; j < end; j++) one;                                               \
        }                                                                           \
    } while (0)

#define FOUR_TIMES(statement) for (int lane = 0; lane < 4; lane++) statement

/* Σ charge·table[site] over the band. */
static double exact_sum_portable(const Pairs *pairs, int64_t slot, const double *table) {
    const int32_t *site = pairs->site, *charge = pairs->charge;
    double sums[4] = {0}, rest = 0;
    FOR_EACH_PAIR(pairs->band, slot, FOUR_TIMES(sums[lane] += charge[j + lane] * table[site[j + lane]]),
                  rest += charge[j] * table[site[j]]);
    return (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest;
}

INLINE Interval sum_one(const Pairs *pairs, int64_t j, const Interval *table, WideInterval *sum) {
    Interval term = table[pairs->node[j]];
    sum->mid += pairs->charge[j] * term.mid;
    sum->half += pairs->charge[j] * pairs->charge[j] * term.half;
    return term;
}

/* Σ charge·table[node].mid and Σ |charge|·table[node].half over the band. */
static WideInterval interval_sum_portable(const Pairs *pairs, int64_t slot, const Interval *table) {
    WideInterval sum = {0, 0};
    FOR_EACH_PAIR(pairs->band, slot, FOUR_TIMES(sum_one(pairs, j + lane, table, &sum)), sum_one(pairs, j, table, &sum));
    return sum;
}

INLINE void spread_one(Pairs *pairs, int64_t j, const Interval *table, Interval signs, WideInterval *sum) {
    Interval term = sum_one(pairs, j, table, sum), *part = pairs->part + j, *field = pairs->field + j;
    int32_t mid = signs.mid * term.mid, half = signs.half * term.half;
    *part = (Interval){wrapping_add(part->mid, mid), wrapping_add(part->half, half)};
    *field = (Interval){wrapping_add(field->mid, mid), wrapping_add(field->half, half)};
    if (wrapping_add(field->half, field->mid < 0 ? -(int64_t)field->mid : field->mid) > pairs->cap[j].half)
        pairs->over_cap[pairs->over_cap_count++] = j;
}

/* Adds table[node], with these signs, to the part and the field of each slot of the band, and appends those
 * that outgrow their cap to over_cap. Returns the band's interval_sum. */
static WideInterval spread_portable(Pairs *pairs, int64_t slot, const Interval *table, Interval signs) {
    WideInterval sum = {0, 0};
    FOR_EACH_PAIR(pairs->band, slot, FOUR_TIMES(spread_one(pairs, j + lane, table, signs, &sum)),
                  spread_one(pairs, j, table, signs, &sum));
    return sum;
}

static PairKernels pair_kernels_portable(const Band *band, int is_sharp) {
    (void)band, (void)is_sharp;
    return (PairKernels){exact_sum_portable, interval_sum_portable, spread_portable, spread_portable};
}

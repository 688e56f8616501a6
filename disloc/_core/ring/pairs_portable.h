/* Sums over the pairs of one slot, in plain C. They define what the AVX2 forms must compute.
 *
 * Each table arrives shifted to the slot: it is indexed by the other's site or node alone. */

/* Runs the statement for each of the band's runs of slots, from j to before `end`. */
#define FOR_EACH_RUN(band, slot, statement)                                        \
    do {                                                                           \
        const int64_t count = (band).count, length = (band).length;                \
        for (int side = 0; side < (band).sides; side++) {                          \
            int64_t j = side ? slot - (band).gap - length + 1 : slot + (band).gap - count; \
            j += j < 0 ? count : 0;                                                \
            for (int64_t rest = j + length, end; rest > 0; j = 0, rest -= count) { \
                end = rest < count ? rest : count;                                 \
                statement                                                          \
            }                                                                      \
        }                                                                          \
    } while (0)

/* Σ charge·table[site] over the band. */
static double exact_sum_portable(const Pairs *pairs, int64_t slot, const double *table) {
    const int32_t *site = pairs->site, *charge = pairs->charge;
    double sums[4] = {0}, others = 0;
    FOR_EACH_RUN(pairs->band, slot, {
        for (; j + 4 <= end; j += 4)
            for (int lane = 0; lane < 4; lane++) sums[lane] += charge[j + lane] * table[site[j + lane]];
        for (; j < end; j++) others += charge[j] * table[site[j]];
    });
    return (sums[0] + sums[2]) + (sums[1] + sums[3]) + others;
}

/* Adds to the slot's interval and to its part, and appends it to over_cap if it outgrows its cap. */
INLINE void add_interval(Pairs *pairs, int64_t slot, int64_t mid, int64_t half) {
    pairs->part_mid[slot] = wrapping_add(pairs->part_mid[slot], mid);
    pairs->part_half[slot] = wrapping_add(pairs->part_half[slot], half);
    mid = pairs->mid[slot] = wrapping_add(pairs->mid[slot], mid);
    half = pairs->half[slot] = wrapping_add(pairs->half[slot], half);
    if (!likely_true((mid < 0 ? -mid : mid) + (uint32_t)half <= pairs->cap[slot]))
        pairs->over_cap[pairs->over_cap_count++] = slot;
}

/* Appends the slots from `first` on that have a bit in `over`. */
INLINE void note_over_cap(Pairs *pairs, int64_t first, uint32_t over) {
    for (; !likely_true(over == 0); over &= over - 1) pairs->over_cap[pairs->over_cap_count++] = first + lowest_bit(over);
}

INLINE void add_band_portable(int is_mutual, Pairs *pairs, int64_t slot, const Interval *table, int64_t sign) {
    int64_t mids = 0, halves = 0, size = 0, own_charge = pairs->charge[slot];
    FOR_EACH_RUN(pairs->band, slot, for (; j < end; j++) {
        const Interval term = table[pairs->node[j]];
        if (is_mutual) add_interval(pairs, j, sign * own_charge * term.mid, sign * term.half);
        mids += pairs->charge[j] * term.mid;
        halves += pairs->charge[j] * pairs->charge[j] * term.half;
        size += __builtin_abs(term.mid) | __builtin_abs(term.half);
    });
    if (size >= WIDEST) *pairs->overflowed = 1; /* the slot's own sums might wrap */
    add_interval(pairs, slot, -sign * mids, sign * halves);
}

/* Adds sign·table[node] for each pair of the band to the slot. */
static void collect_portable(Pairs *pairs, int64_t slot, const Interval *table, int64_t sign) {
    add_band_portable(0, pairs, slot, table, sign);
}

/* Adds it to both sides of each pair. */
static void spread_portable(Pairs *pairs, int64_t slot, const Interval *table, int64_t sign) {
    add_band_portable(1, pairs, slot, table, sign);
}

/* Moves the anchor by a node, and returns the steps shifted to it. */
INLINE const Interval *move_anchor(Pairs *pairs, int64_t slot, int64_t step) {
    int64_t node = pairs->node[slot];
    pairs->node[slot] = node + step;
    return pairs->steps - (node + (step >> 1));
}

/* Updates the stress term after move_anchor. Returns whether there is a stress, and some slot is over its cap. */
INLINE int follow_stress(Pairs *pairs, int64_t slot, int64_t step) {
    if (likely_true(!pairs->stress)) return 0;
    const Interval *after = pairs->stress + pairs->node[slot], *before = after - step;
    add_interval(pairs, slot, after->mid - before->mid, after->half - before->half);
    return pairs->over_cap_count > 0;
}

static void step_portable(Pairs *pairs, int64_t slot, int64_t step) {
    spread_portable(pairs, slot, move_anchor(pairs, slot, step), step);
    follow_stress(pairs, slot, step);
}

/* Σ |charge|·table[node].half over eight slots from `right` on, and eight from `left` on. */
typedef int64_t (*SumOfHalves)(const Pairs *pairs, int64_t right, int64_t left, const Interval *table);

/* With the pairs' intervals laid end to end, nearest first, the pair that holds `offset`. Leaves the offset into its
 * own. `sum_of_halves` is optional, and only skips ahead. */
INLINE int64_t find_pair_with(SumOfHalves sum_of_halves, const Pairs *pairs, int64_t slot, const Interval *table,
                              int64_t *offset) {
    const int64_t count = pairs->band.count, all = pairs->band.length * pairs->band.sides;
    int64_t right = slot + pairs->band.gap, left = slot - pairs->band.gap, rest = *offset, width;
    for (int64_t seen = 0; seen < all;) {
        right -= right >= count ? count : 0, left += left < 0 ? count : 0;
        if (sum_of_halves && seen + 16 <= all && right + 8 <= count && left >= 7
            && rest >= (width = 2 * sum_of_halves(pairs, right, left - 7, table))) {
            rest -= width, seen += 16, right += 8, left -= 8;
            continue;
        }
        for (int64_t end = seen + 16 < all ? seen + 16 : all; seen < end; seen++, rest -= width) {
            int64_t j = seen & 1 ? left-- : right++;
            j += j < 0 ? count : j >= count ? -count : 0;
            width = pairs->charge[j] ? 2 * (int64_t)table[pairs->node[j]].half : 0;
            if (rest < width) return *offset = rest, j;
        }
    }
    return slot; /* not reached: the widths add up to twice the slot's part_half, which the audit checks */
}

static int64_t find_pair_portable(const Pairs *pairs, int64_t slot, const Interval *table, int64_t *offset) {
    return find_pair_with(0, pairs, slot, table, offset);
}

static const PairKernels pairs_portable = {
    exact_sum_portable, collect_portable, spread_portable, step_portable, find_pair_portable,
};

/* Decodes the picks from `first` on. A portion has this `length`, and the first `count` portions belong to slots. */
static void preview_portable(int64_t first, const uint64_t *picks, uint32_t portions, uint32_t count, uint32_t length,
                             int32_t one, Preview *previews) {
    for (int64_t i = first; i < BLOCK; i++) {
        uint64_t fraction, portion = multiply_wide(picks[i], portions, &fraction);
        int32_t threshold = (int64_t)((fraction >> 32) * length >> 32) - one;
        previews[i] = portion < count ? (Preview){threshold, portion} : (Preview){INT32_MAX, count - 1};
    }
}

/* The usual level 0 holds NEAR_REACH = 7 slots on either side. With the slot itself, and one more that is left alone,
 * they fill two vectors. These two kernels are compiled into the fast loop, and need those slots in a row. */

AVX2 INLINE __m256i look_up_seven_mids(const Interval *table, const int32_t *node) {
    __m128i low = _mm_cvtsi32_si128(table[node[0]].mid), high = _mm_cvtsi32_si128(table[node[4]].mid);
    low = _mm_insert_epi32(low, table[node[1]].mid, 1), high = _mm_insert_epi32(high, table[node[5]].mid, 1);
    low = _mm_insert_epi32(low, table[node[2]].mid, 2), high = _mm_insert_epi32(high, table[node[6]].mid, 2);
    return _mm256_set_m128i(high, _mm_insert_epi32(low, table[node[3]].mid, 3));
}

/* As `step` without the stress: 14 terms are too few to overflow. Returns whether a slot has outgrown its cap.
 * On a sharp level the nodes are the sites, the halves of the steps are 0, and nobody reads the parts. */
AVX2 static inline int step_near(int is_sharp, Pairs *pairs, int64_t slot, int64_t step) {
    const int64_t first = slot - 7;
    const Interval *table = move_anchor(pairs, slot, step);
    const int32_t *node = (is_sharp ? pairs->site : pairs->node) + first, *charge = pairs->charge + first;
    const int32_t *cap = pairs->cap + first;
    int32_t *mid = pairs->mid + first, *half = pairs->half + first;
    int32_t *part_mid = pairs->part_mid + first, *part_half = pairs->part_half + first;
    Eight left = is_sharp ? (Eight){.mid = look_up_seven_mids(table, node)} : look_up_intervals(7, table, node);
    Eight right = is_sharp ? (Eight){.mid = look_up_seven_mids(table, node + 8)} : look_up_intervals(7, table, node + 8);
    const Eight from_left = weighted(left, charge), from_right = weighted(right, charge + 8);
    const __m256i steps = _mm256_set1_epi32(step), signs = SIGNED(_mm256_set1_epi32(charge[7]), steps);
    __m256i own = SIGNED(add_across(ADD(from_left.mid, from_right.mid)), _mm256_sub_epi32(_mm256_setzero_si256(), steps));
    left.mid = _mm256_blend_epi32(SIGNED(left.mid, signs), own, 0x80), right.mid = SIGNED(right.mid, signs);
    if (is_sharp) {
        left.half = LOAD(half), right.half = LOAD(half + 8);
    } else {
        own = add_across(ADD(from_left.half, from_right.half));
        left.half = SIGNED(_mm256_blend_epi32(left.half, own, 0x80), steps), right.half = SIGNED(right.half, steps);
        add_to(part_mid, left.mid), add_to(part_mid + 8, right.mid);
        add_to(part_half, left.half), add_to(part_half + 8, right.half);
        left.half = add_to(half, left.half), right.half = add_to(half + 8, right.half);
    }
    left.mid = add_to(mid, left.mid), right.mid = add_to(mid + 8, right.mid);
    uint32_t over = over_cap_of(left, cap) | over_cap_of(right, cap + 8) << 8;
    if (likely_true(!over)) return 0;
    /* In the same order as `step`, since the order of a group's members changes the trajectory. */
    note_over_cap(pairs, slot + 1, over >> 8), note_over_cap(pairs, first, over & 255);
    return 1;
}

/* As `exact_sum`, but in another order. */
AVX2 static inline double sum_near(const Pairs *pairs, int64_t slot, const double *table) {
    const int32_t *site = pairs->site + slot;
    __m256d last = _mm256_setr_pd(table[site[5]], table[site[6]], table[site[7]], 0) * charges_of(pairs->charge + slot + 5);
    return add_lanes(exact_terms(pairs, slot - 7, table) + exact_terms(pairs, slot - 3, table)
                     + exact_terms(pairs, slot + 1, table) + last);
}

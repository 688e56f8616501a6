/* The plane's plain loops, which the compiler vectorises. both_forms.h includes this file twice. */

/* Adds a shifted periodic table, and returns whether a sum is then above the limit. A cell has four entries. The grid's
 * rows are padded to a multiple of four cells. The table repeats its first row, and the first cells of each row. */
TARGET static int KERNEL(add_shifted)(int16_t *grid, const int16_t *table, int64_t side, const Shift *shift,
                                      int16_t limit) {
    typedef uint16_t Cells __attribute__((vector_size(32), aligned(2), may_alias)); /* unsigned, so that sums wrap */
    typedef int16_t Signed __attribute__((vector_size(32)));
    typedef uint32_t Axes __attribute__((vector_size(32)));
    int64_t vectors = (side + 3) / 4, start = shift->y ? side - shift->y : 0, first = (side - start + 3) / 4;
    int64_t x = shift->x, next = shift->axis ? 4 : 4 * (side + TABLE_PADDING), swaps = shift->swaps;
    uint16_t here = (uint16_t)shift->here, there = (uint16_t)shift->there;
    Cells *to = (Cells *)grid, above = {0};
    for (int64_t row = 0; row < side; row++) {
        const int16_t *from = table + 4 * ((row - x + (row < x) * side) * (side + TABLE_PADDING) + start);
        for (int part = 0; part < 2; part++, from -= 4 * side)
            for (Cells *end = to + (part ? vectors - first : first); to < end; to++, from += 16) {
                Cells change = here * *(const Cells *)from + there * *(const Cells *)(from + next);
                if (swaps) change = (Cells)((Axes)change << 16 | (Axes)change >> 16);
                above |= (Cells)((Signed)(*to += change) > limit);
            }
    }
    uint64_t words[4];
    memcpy(words, &above, sizeof words);
    return (words[0] | words[1] | words[2] | words[3]) != 0;
}

/* These two gain from the instruction that counts bits, which comes with AVX2. */
TARGET static int64_t KERNEL(take_steps)(const Steps *steps, int64_t first, int64_t end, int32_t *place, int64_t radius,
                                         int64_t rim) {
    return take_steps(steps, first, end, place, radius, rim);
}

TARGET static int64_t KERNEL(count_earlier)(uint64_t key, int64_t count, uint64_t threshold) {
    return count_earlier(key, count, threshold);
}

static const PlaneKernels KERNEL(plane_kernels) = {KERNEL(add_shifted), KERNEL(take_steps), KERNEL(count_earlier)};

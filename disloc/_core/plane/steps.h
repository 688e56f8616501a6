/* The inside of a leap, as a fixed function of its key. Whoever looks at it, and whenever, sees the same hops.
 *
 * The key defines a sequence of uniform numbers below 2^60. They come in groups of 64, the lanes, and one random word
 * holds the same binary digit of all 64. To compare them with a threshold, the first eight or so digits suffice. */
#ifndef DISLOC_PLANE_STEPS_H
#define DISLOC_PLANE_STEPS_H

#include <stdlib.h>

#include "../vector.h"

enum { DIGITS = 60, ROUND = 12 };
enum { TIMES = 1 << 20 }; /* Step k uses number k of the sequence. Numbers from TIMES on are times. */

typedef struct {
    uint64_t key;
    uint64_t thresholds[3]; /* a number below these steps along +x, else -x, else +y; any other along -y */
} Steps;

typedef uint64_t Words __attribute__((vector_size(32), aligned(8), may_alias));

/* ROUND words of the key's stream, from the place `first` on. It is SplitMix64, which can jump to any place. */
INLINE void keyed_words(uint64_t key, int64_t first, uint64_t *words) {
    const uint64_t stride = 0x9E3779B97F4A7C15;
    Words counters = (Words){0, stride, 2 * stride, 3 * stride} + (key + (uint64_t)first * stride);
    for (int k = 0; k < ROUND; k += 4, counters += 4 * stride) {
        Words bits = (counters ^ counters >> 30) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
        *(Words *)(words + k) = bits ^ bits >> 31;
    }
}

/* The group of the numbers from 64g on has its digits, the highest first, in the words from 64g on. */
INLINE uint64_t keyed_number(uint64_t key, int64_t index) {
    uint64_t words[DIGITS], number = 0;
    for (int digit = 0; digit < DIGITS; digit += ROUND) keyed_words(key, (index & -64) + digit, words + digit);
    for (int digit = 0; digit < DIGITS; digit++) number = 2 * number + (words[digit] >> (index & 63) & 1);
    return number;
}

/* The lanes of the numbers from `first` to `end` - 1, which lie in one group. */
INLINE uint64_t lanes_of(int64_t first, int64_t end) { return ~0ULL >> (64 - (end - first)) << (first & 63); }

/* For each of three thresholds, the lanes of those numbers that are below it. A threshold may be 2^60. */
INLINE void compare_lanes(uint64_t key, int64_t first, int64_t end, const uint64_t *thresholds, uint64_t *result) {
    typedef int64_t Signed __attribute__((vector_size(32)));
    Words rest = {thresholds[0], thresholds[1], thresholds[2], 0};
    Words lanes = (Words){~0ULL, ~0ULL, ~0ULL, 0} & lanes_of(first, end);
    Words below = lanes & -(rest >> DIGITS), undecided = lanes ^ below;
    uint64_t words[ROUND];
    rest <<= 64 - DIGITS;
    /* Nearly all comparisons end within the first round, so the processor can predict the loop. */
    for (int digit = 0; digit < DIGITS; digit += ROUND) {
        keyed_words(key, (first & -64) + digit, words);
        __asm__("" : "+m"(words)); /* To load a word into a whole vector is quicker than to move it there. */
        for (int k = 0; k < ROUND; k++, rest += rest) {
            Words other = (Words)((Signed)rest < 0);
            below ^= (below ^ other) & undecided; /* At the first digit that differs, the threshold's decides. */
            undecided &= ~(other ^ words[k]);
        }
        if (likely_true(!(undecided[0] | undecided[1] | undecided[2]))) break;
    }
    below &= ~undecided;
    result[0] = below[0], result[1] = below[1], result[2] = below[2];
}

INLINE int64_t larger(int64_t a, int64_t b) { return a > b ? a : b; }

/* Adds the steps from `first` to `end` - 1 to `place`, and returns the index of the first step that it left out. It
 * stops on reaching the distance `radius` from 0 along an axis, or between two groups at the distance `rim` or more.
 * Neither depends on a step that it leaves out, or those that it takes would be biased. */
INLINE int64_t take_steps(const Steps *steps, int64_t first, int64_t end, int32_t *place, int64_t radius, int64_t rim) {
    int64_t x = place[0], y = place[1], distance = larger(llabs(x), llabs(y));
    while (first < end && distance < rim) {
        int64_t group_end = (first | 63) < end ? (first | 63) + 1 : end, count = group_end - first;
        uint64_t below[3];
        compare_lanes(steps->key, first, group_end, steps->thresholds, below);
        while (count) {
            uint64_t lanes = lanes_of(first, first + count);
            int64_t right = __builtin_popcountll(below[0] & lanes);
            int64_t left = __builtin_popcountll(below[1] & lanes) - right;
            int64_t up = __builtin_popcountll(below[2] & lanes) - right - left, down = count - right - left - up;
            int64_t reach = larger(larger(x + right, left - x), larger(y + up, down - y));
            if (likely_true(reach < radius || count <= radius - distance)) { /* in any order, they stay inside */
                x += right - left, y += up - down, first += count;
                distance = larger(llabs(x), llabs(y)), count = group_end - first;
            } else {
                count = radius - distance;
            }
        }
    }
    place[0] = (int32_t)x, place[1] = (int32_t)y;
    return first;
}

/* How many of the first `count` times are below the threshold. */
INLINE int64_t count_earlier(uint64_t key, int64_t count, uint64_t threshold) {
    uint64_t thresholds[3] = {threshold, threshold, threshold}, below[3];
    int64_t earlier = 0;
    for (int64_t first = 0; first < count; first += 64) {
        compare_lanes(key, TIMES + first, TIMES + (first + 64 < count ? first + 64 : count), thresholds, below);
        earlier += __builtin_popcountll(below[0]);
    }
    return earlier;
}

#endif

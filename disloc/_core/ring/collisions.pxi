# Collisions on the ring: whom a hop meets, and what the rule makes of it.
#
# Most hops meet nobody, or only dislocations that the rule lets pass. A shortcut recognises such a hop with
# one test of bits, and updates the counts with one addition.

# The counts [same sign, opposite sign] up to which a shortcut may let a hop pass, best first. Each is a mask.
cdef int[6][2] PASSING_CANDIDATES = [[3, 3], [3, 1], [1, 1], [7, 0], [3, 0], [1, 0]]


# A neighbourhood is the counts of four sites in a row, from the one left of the mover, read as one word.
# Its address does not depend on the direction of the hop, which lets the processor overlap several hops.

cdef struct Shortcuts:  # by charge and direction
    uint64_t mask[6]  # the bits of a neighbourhood that rule the shortcut out
    uint64_t change[6]  # what the hop adds to the neighbourhood
    int64_t step[6]


cdef inline int shortcut_index(int charge) noexcept nogil:
    """The shortcut of a step forward. That of a step back is the one before. Charge 0 has disabled ones."""
    return 2 * charge + 3


cdef inline uint64_t neighbourhood(Counts counts, int offset) noexcept nogil:
    """The neighbourhood that is empty but for these counts, `offset` sites from the mover."""
    cdef Counts[4] by_site = [0, 0, 0, 0]
    cdef uint64_t word
    by_site[1 + offset] = counts
    memcpy(&word, by_site, 8)
    return word


cdef inline int64_t take_shortcut(const Shortcuts *shortcuts, int64_t index, Counts *own) noexcept nogil:
    """If the hop surely passes, moves the mover's count and returns the step. Otherwise returns 0."""
    cdef uint64_t word
    memcpy(&word, own - 1, 8)
    # The fourth site is not read. A bit of it is always set, and is the mask of a disabled shortcut.
    if not likely_true(not (word | neighbourhood(1, 2)) & shortcuts.mask[index]):
        return 0
    word += shortcuts.change[index]
    memcpy(own - 1, &word, 8)
    return shortcuts.step[index] | 1  # it is ±1, and this tells the compiler that it is not 0


@cython.final
cdef class RingCollisions(Outcomes):
    """The shortcuts start with hops to an empty site, and widen as the rule lets more situations pass."""

    cdef Ring ring
    cdef bint passes[3][8][8]  # by charge + 1, same and opposite
    cdef Shortcuts shortcuts

    def __init__(self, Ring ring, Random random, Clock clock, rule):
        Outcomes.__init__(self, random, clock, rule)
        self.ring = ring
        self.passes[0][0][0] = self.passes[2][0][0] = True
        self.update_shortcuts()

    cdef void update_shortcuts(self) noexcept nogil:
        cdef int index, charge, step
        cdef Counts unit
        for index in range(6):
            charge = index // 2 - 1
            step, unit = charge if index % 2 else -charge, unit_count(charge)
            self.shortcuts.mask[index], self.shortcuts.step[index] = neighbourhood(1, 2), step
            self.shortcuts.change[index] = neighbourhood(unit, step) - neighbourhood(unit, 0)
            if charge and not self.ring.radius and not self.ring.saturated:
                self.shortcuts.mask[index] = neighbourhood(~self.passing_bits(charge), step)

    cdef Counts passing_bits(self, int charge) noexcept nogil:
        cdef int index, same, opposite
        for index in range(6):
            same, opposite = PASSING_CANDIDATES[index][0], PASSING_CANDIDATES[index][1]
            # The counts do not tell how many are locked.
            if self.all_pass(charge, same, opposite) and not (opposite and self.ring.has_locked):
                return same * unit_count(charge) + opposite * unit_count(-charge)
        return 0

    cdef bint all_pass(self, int charge, int most_same, int most_opposite) noexcept nogil:
        cdef int same, opposite
        for same in range(most_same + 1):
            for opposite in range(most_opposite + 1):
                if not self.passes[charge + 1][same][opposite]:
                    return False
        return True

    cdef inline int resolve(self, int32_t slot, int32_t step) except -1 nogil:
        """The outcome of this hop, before it is made. Sets `partner` if the outcome has one."""
        cdef int32_t charge = self.ring.charge[slot], target = self.ring.wrap(self.ring.site[slot] + step)
        cdef bint counts_mover = self.ring.radius >= abs(step)
        cdef int32_t same = self.ring.count_near(target, charge, False) - counts_mover
        cdef int32_t opposite = self.ring.count_near(target, -charge, False)
        return self.collide(slot, step, target, same, opposite) if same or opposite else PASS

    cdef int collide(
        self, int32_t slot, int32_t step, int32_t target, int32_t same, int32_t opposite
    ) except -1 nogil:
        cdef int32_t charge = self.ring.charge[slot]
        cdef int32_t locked = self.ring.count_near(target, -charge, True) if self.ring.has_locked else 0
        cdef Situation met = Situation(charge, same, opposite, locked)
        cdef Answer *answer = self.place_of(key_of(met))
        self.partner = NOBODY
        if self.needs_partner:
            self.find_partner(slot, target, -charge if opposite else charge)
        if answer.key != key_of(met):
            self.call_rule(answer, met, target, step, slot, self.ring.identity)
            if self.remembers and answer.up_to[PASS] == 1 and max(same, opposite) < 8 and not locked:
                self.passes[charge + 1][same][opposite] = True
                self.update_shortcuts()
        cdef int outcome = self.draw_outcome(answer)
        if outcome >= ANNIHILATE and self.partner == NOBODY:
            self.find_partner(slot, target, -charge if opposite else charge)
        return outcome

    cdef void find_partner(self, int32_t mover, int32_t target, int32_t charge) noexcept nogil:
        """The nearest of this charge. A mobile one goes before a locked one, and ties are drawn."""
        cdef int32_t slot, rank, best_rank = 2 * self.ring.radius + 2, ties = 0
        for slot in range(self.ring.count):
            rank = 2 * self.ring.distance(slot, target) + (not self.ring.mobile[slot])
            if rank > best_rank or self.ring.charge[slot] != charge or slot == mover:
                continue
            ties = ties + 1 if rank == best_rank else 1
            best_rank = rank
            if ties == 1 or self.random.draw_for_collision() * ties < 1:
                self.partner = slot

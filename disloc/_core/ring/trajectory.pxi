# A trajectory on the ring.

@cython.final
cdef class RingTrajectory(Trajectory):
    cdef Ring ring
    cdef RingCollisions collisions

    cdef place(self, dislocations, rule):
        self.ring = Ring(len(self.tables.pair) // 2, rule.radius, dislocations)
        self.collisions = RingCollisions(self.ring, self.random, self.clock, rule)
        self.slots, self.outcomes = self.ring, self.collisions

    @property
    def counters(self):
        """The hops made, and the slip in sites."""
        return self.ring.hops, self.ring.slip[0]

    def meet_at_start(self):
        """Lets opposite signs that start within the radius collide. A pair meets once, not once each way."""
        cdef int32_t slot, site, charge
        cdef uint8_t[::1] met = np.zeros(self.ring.count, np.uint8)
        cdef Engine engine = Engine(self.collisions, self.log_hop, False)
        for slot in range(self.ring.count):
            site, charge = self.ring.site[slot], self.ring.charge[slot]
            if met[slot] or not self.ring.mobile[slot] or not self.ring.count_near(site, -charge, False):
                continue
            outcome = self.collisions.resolve(slot, 0)
            if self.collisions.partner == NOBODY:
                self.collisions.find_partner(slot, site, -charge)
            met[self.collisions.partner] = True
            if outcome >= ANNIHILATE:
                end_pair_on_ring(engine, self.collisions, slot, outcome)
            PyErr_CheckSignals()

    cdef Engine new_engine(self, bounds):
        shared = self.collisions, self.log_hop, self.checked, self.tables
        if bounds is None:
            return RingDirect(*shared)
        return (BySite if bounds.by_site else BySlot)(*shared, bounds)

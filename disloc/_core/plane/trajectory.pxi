# A trajectory in the plane.

@cython.final
cdef class PlaneTrajectory(Trajectory):
    cdef Torus torus
    cdef PlaneCollisions collisions
    cdef int32_t radius

    cdef place(self, dislocations, rule):
        self.torus, self.radius = Torus(self.tables, dislocations.astype(np.int64)), rule.radius
        self.collisions = PlaneCollisions(self.torus, self.random, self.clock, rule)
        self.slots, self.outcomes = self.torus, self.collisions

    @property
    def counters(self):
        """The hops made, and the slip in sites along x and along y."""
        return self.torus.hops, self.torus.slip[0], self.torus.slip[1]

    def meet_at_start(self):
        """Lets opposite signs that start within the radius collide. A pair meets once, not once each way."""
        cdef Torus torus = self.torus
        cdef int32_t slot, cell, count
        side = min(torus.size // (self.radius + 1), math.isqrt(torus.count))
        cdef CellList cells = CellList(max(side, 1), torus.count)
        cdef uint8_t[::1] met = np.zeros(torus.count, np.uint8)
        cdef Engine engine = Engine(self.collisions, self.log_hop, False)
        cells.fill(torus)
        for slot in range(torus.count):
            if met[slot] or not torus.at[slot].is_mobile:
                continue
            cell = cells.home(torus, slot)
            count = cells.gather(cell // cells.side, cell % cells.side, slot)
            if self.collisions.look(slot, torus.at[slot].site, cells.found, count).opposite:
                outcome = self.collisions.resolve(slot, 0, 0, cells.found, count)
                met[self.collisions.partner] = True
                if outcome >= ANNIHILATE:
                    end_pair_in_plane(engine, self.collisions, slot, outcome)
            PyErr_CheckSignals()

    cdef Engine new_engine(self, bounds):
        if bounds is None:
            return PlaneDirect(self.collisions, self.log_hop, self.checked)
        if bounds.engine == "leaps":
            return Leaps(self.collisions, self.log_hop, self.checked, bounds)
        return PlaneThinning(self.collisions, self.log_hop, self.checked, bounds)

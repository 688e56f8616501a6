# Zeroed buffers that live as long as their owner.

cdef enum:
    CACHE_LINE = 64
    LARGE_BUFFER = 1 << 22


@cython.final
cdef class Arena:
    cdef list arrays
    cdef void **latest  # each small buffer starts with the address of the one before

    def __init__(self):
        self.arrays = []

    def __dealloc__(self):
        cdef void **block
        while self.latest:
            block, self.latest = self.latest, <void **>self.latest[0]
            free(block)

    cdef void *zeros(self, size_t count, size_t item_size) except NULL:
        """A zeroed array, which starts on a cache line."""
        cdef unsigned char[::1] array
        cdef size_t size = count * item_size + CACHE_LINE + sizeof(void *)
        cdef void **block
        if size >= LARGE_BUFFER:  # NumPy asks the system for huge pages, which a large lattice needs
            array = np.zeros(size, np.uint8)
            self.arrays.append(array.base)
            block = <void **>&array[0]
        else:
            block = <void **>calloc(size, 1)
            if not block:
                raise MemoryError
            block[0], self.latest = self.latest, block
        return <void *>((<uintptr_t>(block + 1) + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE)

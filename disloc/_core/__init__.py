"""The parts of the compiled core. `_kmc.pyx` includes them."""

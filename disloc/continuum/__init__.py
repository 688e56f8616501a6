"""The candidate continuum limits, solved by finite volumes."""

"""Routes and loads once more, for validation.

It shares nothing with `routing` and `methods` but numba's options, so one mistake cannot fool both
the solvers and their check.
"""

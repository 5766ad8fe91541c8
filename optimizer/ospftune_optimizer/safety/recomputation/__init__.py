"""Routes and loads once more, for validation.

It shares nothing with `routing` and `methods`, on which the solvers rely, so one mistake cannot
fool both.
"""

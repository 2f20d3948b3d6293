"""Fits that no estimate makes any more. They let old saved models forecast as they always did.

Each module also has a function `from_format_2(kind, fields)`, which is given the saved kind and
fields of any fit. It returns those of format 3 for the fits of its own model, and others unchanged.
"""

"""Finding gross values: those that are no part of how a series behaves, such as errors of record.

`codes` finds a number that stands for a missing value. `episodes` finds the spikes and spells that
begin with a jump far beyond the tail of all the others; `jumps` measures those, and `recurrence`
clears the ones that come back on a schedule. None needs a fitted model, which gross values spoil.
"""

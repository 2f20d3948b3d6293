"""Seeded tests of the laws that features must obey together: two routes, one answer.

`choices.py` and `human.py` have what a scenario is drawn from, `scenario.py` draws one from a seed,
`laws.py` has the laws, and `tolerances.py` says how closely two answers must agree, and why.

    make invariants                          # 2,000 scenarios on new seeds
    make invariants COUNT=200 FIRST_SEED=0
    python -m tests.invariants 17            # every law that the seed 17 draws
    python -m tests.invariants 17 --law units --law panel
    python -m tests.invariants 17 --count 100 --all-laws

To try a failure by hand, `Scenario(17)` has the `forecaster()`, its `y` and its `X`.
"""

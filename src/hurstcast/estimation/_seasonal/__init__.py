"""Finding the periods of a series' seasons, and estimating their profiles.

A season repeats with a *period*, which is counted in time steps and need not be whole. One
repetition is a *cycle*, a position within it is a *phase*, and the season's values over one cycle
are its *profile*. A `clock` holds the time of each value, in steps. A `grid` is a series laid out
evenly in time, with NaN in its gaps.

- `periods` chooses the periods, from a shortlist that `period_priors` draws up, by the Bayes
  factors of `spectral_lines`.
- `profile` estimates the season of one period.
- `drift` carries a drifting season on through values that arrive after the fit.
- `episode` finds one spell of gross values, such as a closure, which `profile` leaves out.
- `week` estimates a shape for each day of the week, by the Kalman filter of `day_filter`, and
  `week_choice` says whether that forecasts better than the profiles of a day and a week.
"""

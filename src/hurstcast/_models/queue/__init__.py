"""The models of `WienerHopfQueuePredictor`, which forecast the waits of successive calls.

A call is a customer of the queue, and a row of the series is the time that one call waited. Start
at `model`, which chooses among three fits:

- `waits` forecasts by the best linear predictor of `linear`, and adds a predictive distribution.
  Unless the queue is known, that distribution is simulated by `bootstrap`.
- `markov` is the exact distribution for a known single-server queue, given the last wait.
- `on_off` is the conditional distribution of Syski's on-off example.
"""

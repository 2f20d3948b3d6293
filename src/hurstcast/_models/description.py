"""What a fit reports about itself, for summaries and plots."""

import math
from dataclasses import dataclass, field

from hurstcast._typing import FloatArray


@dataclass(frozen=True)
class Likelihood:
    """A maximised log likelihood, with what the information criteria need.

    Attributes
    ----------
    log_likelihood
        The log density of the observed values. For a path it is that of the increments. A value at
        a floor counts by its probability. It is NaN if the data have no density under the model.
    n_parameters
        How many parameters were estimated. A shrunk seasonal profile counts a fraction.
    n_terms
        How many values or increments the likelihood covers.
    first_value_deviance
        Minus twice the log density that the criteria assign to a path's first value, so that
        paths and stationary models are judged on the same data. It is 0 for a stationary model.
    is_of_increments
        Whether the model is a path, so that the first value has no term in `log_likelihood`.
    floor_deviance
        What the criteria add to turn the probability of each value at a floor into a density, so
        that models with and without a floor rank alike in any unit.
    """

    log_likelihood: float
    n_parameters: float
    n_terms: int
    first_value_deviance: float = 0.0
    is_of_increments: bool = False
    floor_deviance: float = 0.0

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion(cost_per_parameter=2.0)

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return self._criterion(cost_per_parameter=math.log(self.n_terms))

    def as_facts(self) -> dict[str, object]:
        """Return the three rows that `summary()` shows."""
        return {"log likelihood": self.log_likelihood, "AIC": self.aic, "BIC": self.bic}

    def _criterion(self, cost_per_parameter: float) -> float:
        """Return the deviance plus a penalty for each parameter."""
        penalty = cost_per_parameter * self.n_parameters
        return penalty - 2 * self.log_likelihood + self.first_value_deviance + self.floor_deviance


def first_value_deviance(observed: FloatArray) -> float:
    """Return the expected deviance of one normal draw with the variance of these values."""
    variance = float(observed.var())
    return math.log(2 * math.pi * variance) + 1 if variance else 0.0


@dataclass(frozen=True)
class Description:
    """The content of `summary()` for one fit.

    Attributes
    ----------
    title
        The name of the model.
    parameters
        The estimate and standard error of each parameter. The error is 0 if the user fixed the
        parameter, and NaN if it is unknown.
    facts
        Further rows, such as the method of estimation.
    table
        Columns of numbers by heading and then by row, shown in place of the parameters they name.
    only_in_tables
        The facts that are left out of the text, because they would mislead without an interval.
    intervals
        The 95% interval of each parameter for which ±1.96 standard errors would not do.
    shows_likelihood
        Whether the facts include the likelihood, which a wrapper must then restate in its units.
    """

    title: str
    parameters: dict[str, tuple[float, float]]
    facts: dict[str, object] = field(default_factory=dict)
    table: dict[str, dict[str, float]] = field(default_factory=dict)
    only_in_tables: tuple[str, ...] = ()
    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    shows_likelihood: bool = False


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """The series that a model takes to be stationary, with its fitted covariance, for plots.

    Attributes
    ----------
    values : (n,)
        The series, without gaps.
    autocovariance : (n,)
        The model's autocovariance of that series, from lag 0 on.
    variable
        The name of the modelled quantity, such as "y" or "log y".
    is_differenced
        Whether `values` are the changes in that quantity, and not its levels.
    """

    values: FloatArray
    autocovariance: FloatArray
    variable: str = "y"
    is_differenced: bool = False

    @property
    def subject(self) -> str:
        """The name of `values`, for the label of an axis."""
        return f"changes in {self.variable}" if self.is_differenced else self.variable

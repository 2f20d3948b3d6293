"""Draw the pictures in docs/."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from statsmodels.datasets import nile

from hurstcast import AutoLongMemoryForecaster, plotting
from hurstcast.processes import ARFIMA, FractionalBrownianMotion, FractionalGaussianNoise

DOCS = Path(__file__).parent.parent / "docs"

years = pd.period_range("1871", periods=100, freq="Y", name="year")
flow = nile.load().data["volume"].set_axis(years).rename("Nile flow")
forecaster = AutoLongMemoryForecaster().fit(flow[:"1955"])
plotting.plot_forecast(forecaster, 15, n_paths=0, actual=flow).figure.savefig(
    DOCS / "forecast.png", dpi=100
)

figure, axes = plt.subplots(1, 3, figsize=(10, 2.8), layout="constrained")
processes = {
    "short memory": ARFIMA(0.0, (0.6,), sigma=0.8),
    "long memory": FractionalGaussianNoise(0.85),
}
for ax, color, (name, process) in zip(axes, ("C1", "C0"), processes.items(), strict=False):
    y = pd.Series(process.simulate(3000, random_state=3))
    ax.plot(y, color="0.8", linewidth=0.4)
    ax.plot(y.rolling(200, center=True).mean(), color=color, label="mean of 200")
    ax.set(title=name, xlabel="time", ylim=(-4, 4))
    ax.legend(loc="upper right")
    axes[2].plot(process.autocovariance(101), color=color, label=name)
axes[2].set(title="correlation", xlabel="steps apart")
axes[2].legend()
figure.savefig(DOCS / "memory.png", dpi=90)

figure, axes = plt.subplots(2, 3, figsize=(10, 3.8), layout="constrained", sharex=True)
for (top, bottom), hurst in zip(axes.T, (0.2, 0.5, 0.8), strict=True):
    path = FractionalBrownianMotion(hurst).simulate(500, random_state=1)
    top.plot(path, linewidth=0.8)
    top.set(title=f"path: H = {hurst}, d = {hurst + 0.5:.1f}", yticks=[])
    bottom.plot(np.diff(path), linewidth=0.5)
    bottom.set(title=f"its increments: d = {hurst - 0.5:.1f}", yticks=[], xlabel="time")
figure.savefig(DOCS / "roughness.png", dpi=90)

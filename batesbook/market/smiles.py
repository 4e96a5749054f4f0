"""A picture of a fit: one panel for each maturity."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from batesbook.checks import Array
from batesbook.display.plots import COLOURS
from batesbook.market.chain import Chain
from batesbook.market.fit import Fit

MOST_PANELS = 12
MORE_POINTS = 10  # of volatility, by which a panel may grow for the quotes left out


def smiles(fit: Fit) -> Figure:
    """The quotes, used or not, and the model, at an evenly spread choice of maturities."""
    chain, illiquid = fit.chain, _illiquid(fit.chain)
    every = np.unique(chain.maturity)
    count = min(every.size, MOST_PANELS)
    shown = every[np.linspace(0, every.size - 1, count).round().astype(int)]
    across = min(count, 3)
    down = -(-count // across)
    size = 2 + 2.7 * across, 1.5 + 2.2 * down
    figure = Figure(size, dpi=120, layout="constrained")
    for k, maturity in enumerate(shown, 1):
        ax, these = figure.add_subplot(down, across, k), chain.maturity == maturity
        strike = chain.strike[these]
        quoted, fitted = 100 * chain.volatility[these], 100 * fit.volatility[these]
        ax.plot(strike, quoted, "o", color="black", markersize=3, label="quotes used")
        ax.plot(
            strike, fitted, ".-", color=COLOURS["blue"], markersize=2, label="model"
        )
        if illiquid.size:
            _add_illiquid(ax, *illiquid[1:, illiquid[0] == maturity])
        ax.set_title(f"{365 * maturity:.0f} days", fontsize="medium")
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False)
    choice = f", {count} of {every.size} maturities" if count < every.size else ""
    figure.suptitle(f"rmse {100 * fit.rmse:.2f} points{choice}")
    for ax in figure.axes[-across:]:
        ax.set_xlabel("strike")
    figure.supylabel("implied volatility (%)", fontsize="medium")
    return figure


def _illiquid(chain: Chain) -> Array:
    """The maturities, strikes and volatilities of the quotes that were trimmed, as three rows."""
    if chain.prepared is None:
        return np.empty((3, 0))
    quotes, volatility = chain.prepared.quotes, chain.prepared.volatility
    rows = np.array([quotes.maturity, quotes.strike, volatility])
    return rows[:, chain.prepared.illiquid]


def _add_illiquid(ax: Axes, strike: Array, volatility: Array) -> None:
    """Those far from the quotes used would squeeze them into a corner, and are not drawn."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    near = abs(strike - (left + right) / 2) < right - left
    near &= abs(100 * volatility - (bottom + top) / 2) < top - bottom + MORE_POINTS
    x, y = strike[near], 100 * volatility[near]
    ax.plot(x, y, "x", color=COLOURS["grey"], markersize=3, zorder=1, label="left out")

"""How well, and how quickly, `batesbook calibrate` fits a real download with bids and asks.

Give the file, and --spot, --r and --date. The command is timed in a process of its own, and its
model is scored as `price --model` would price it. The score shares only the reading of the file
with the package: the forwards and the choice of liquid quotes are made here, in another way.
"""

import argparse
import datetime
import json
import os
import subprocess
import sys
from pathlib import Path

from common import head, row

# isort: split
import numpy as np
from scipy.stats import norm

import batesbook as bb
from batesbook.market.reading.quotes import Quotes, read_quotes
from batesbook.market.reading.sheet import read_sheet
from batesbook.reference.blackscholes import implied_volatility


def calibrated(arguments: list[str]) -> tuple[dict, float, float]:
    """The command's JSON, its CPU seconds and its peak megabytes."""
    command = [sys.executable, "-m", "batesbook", "calibrate", *arguments, "--json"]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    fit = json.load(process.stdout)
    *_, usage = os.wait4(process.pid, 0)
    return fit, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def parity(quotes: Quotes) -> tuple[float, float] | None:
    """The forward and the discount factor, by least squares on ten strikes at the money."""
    calls, puts = quotes.select(quotes.sign > 0), quotes.select(quotes.sign < 0)
    strikes, i, j = np.intersect1d(calls.strike, puts.strike, return_indices=True)
    if len(strikes) < 5:
        return None
    difference = calls.price[i] - puts.price[j]
    near = np.argsort(abs(difference))[:10]
    slope, intercept = np.polyfit(strikes[near], difference[near], 1)
    return -intercept / slope, -slope


def residuals(quotes: Quotes, fit: dict) -> list[float]:
    """Model minus market in volatility, on the liquid quotes of one maturity."""
    if (found := parity(quotes)) is None:
        return []
    (forward, discount), t = found, quotes.maturity[0]
    outside = quotes.sign * (quotes.strike - forward) > 0
    quotes = quotes.select(outside & (quotes.spread < quotes.price / 2))
    quotes = quotes.select(np.argsort(quotes.strike))
    kinds = np.where(quotes.sign > 0, "call", "put").tolist()
    options = [
        bb.Option(k, t, kind) for k, kind in zip(quotes.strike, kinds, strict=True)
    ]

    def volatility(option: bb.Option, price: float) -> float:
        return implied_volatility(option, forward, price / discount, r=0)

    market = np.array([*map(volatility, options, quotes.price)])
    deviation = market * np.sqrt(t)
    d1 = np.log(forward / quotes.strike) / deviation + deviation / 2
    neighbours = [np.median(market[max(k - 2, 0) : k + 3]) for k in range(len(market))]
    liquid = (norm.cdf(quotes.sign * d1) >= 0.05) & (abs(market - neighbours) <= 0.03)
    prices = bb.fourier_price(
        bb.Bates(**fit["model"]), options, fit["spot"], fit["variance"]
    )
    return [
        volatility(options[k], prices[k]) - market[k] for k in np.flatnonzero(liquid)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    for name in "spot", "r", "date":
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--american", action="store_true", help="also time that fit")
    args = parser.parse_args()
    arguments = [
        str(args.file),
        "--spot",
        args.spot,
        "--r",
        args.r,
        "--date",
        args.date,
    ]
    fit, seconds, megabytes = calibrated(arguments)

    today = datetime.date.fromisoformat(args.date)
    quotes = read_quotes(read_sheet(args.file), today, None, None).quotes
    quotes = quotes.select(quotes.spread >= 0)
    errors = []
    for t in np.unique(quotes.maturity):
        if 14 <= round(365 * t) <= 730:
            errors += residuals(quotes.select(quotes.maturity == t), fit)

    head(args.file.name, "Measure", "Result")
    row("Liquid quotes", len(errors))
    row("Their rmse, in points", f"{100 * np.sqrt(np.mean(np.square(errors))):.2f}")
    row("CPU seconds, and peak MB", f"{seconds:.1f}, {megabytes:.0f}")
    if args.american:
        fit, seconds, megabytes = calibrated([*arguments, "--exercise", "american"])
        row("As American: the command's rmse", f"{100 * fit['rmse']:.2f}")
        row("As American: CPU seconds, and peak MB", f"{seconds:.1f}, {megabytes:.0f}")


if __name__ == "__main__":
    main()

"""The command ``batesbook price``."""

import argparse
import json
import math
import sys
import warnings
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any

from batesbook import checks
from batesbook.model import CASES, EXERCISES, MAX_DATES, Barrier, Bates, Option
from batesbook.pricing.quote import price

_PARAMETERS = {
    "kappa": "speed of mean reversion of the variance",
    "eta": "long-run variance",
    "sigma": "volatility of the variance",
    "rho": "correlation of price and variance",
    "r": "interest rate",
    "q": "dividend yield (default: 0)",
    "lam": "expected jumps a year",
    "gamma": "mean of the log jump",
    "delta": "standard deviation of the log jump",
    "strike": "strike price",
    "maturity": "years to expiry",
}


def add_price(commands: Any) -> None:
    about = "price an option to a tolerance"
    parser = commands.add_parser("price", help=about, description=about)
    parser.set_defaults(run=_price)
    add = parser.add_argument
    add("--spot", type=float, help="today's asset price")
    add("--variance", type=float, help="today's variance")
    about = "absolute error (default: 1e-5 of the strike, 1e-6 if plain European)"
    add("--tol", type=float, help=about)
    add("--greeks", action="store_true", help="also print the Greeks and all errors")
    add("--json", action="store_true", help="print all of that as one JSON object")

    about = "Flags override the fitted model, and that overrides the case."
    add = parser.add_argument_group("model and option", about).add_argument
    add("--case", type=str.upper, choices=list(CASES), help="a case of the paper")
    about = "the output of calibrate --json, with its spot and variance; - reads a pipe"
    add("--model", metavar="FILE", help=about)
    for name, meaning in _PARAMETERS.items():
        kind = _years if name == "maturity" else float
        add(f"--{name}", type=kind, metavar="X", help=meaning)
    add("--kind", type=str.lower, choices=["put", "call"], help="(default: put)")
    add("--exercise", type=str.lower, choices=EXERCISES, help="(default: european)")

    about = "Times are in years from today. A list has spaces between its items."
    add = parser.add_argument_group("dates, barriers and dividends", about).add_argument
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--dates", type=_years, metavar="T", help="of a Bermudan option", **many)
    add("--lower", type=float, metavar="X", help="a barrier below")
    add("--upper", type=float, metavar="X", help="a barrier above")
    add("--knock", type=str.lower, choices=["out", "in"], help="(default: out)")
    add("--rebate", type=float, metavar="X", help="cash for an option that is lost")
    about = "when the barrier is monitored (default: all the time)"
    add("--barrier-dates", type=_years, metavar="T", help=about, **many)
    about = "the same as N equally spaced dates, the last at expiry"
    add("--checks", type=int, metavar="N", help=about)
    add("--dividends", type=_dividend, metavar="T:CASH", help="cash dividends", **many)


def _years(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write it in years from today, like 0.25, got {text!r}"
        ) from None


def _dividend(text: str) -> tuple[float, float]:
    time, _, cash = text.partition(":")
    try:
        return float(time), float(cash)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write it like 0.25:3, with the time in years from today, got {text!r}"
        ) from None


def _fitted(name: str) -> dict[str, Any]:
    """The parameters, spot and variance in the output of ``calibrate --json``.

    If the fit was poor, this repeats the warning.
    """
    # As bytes, json also reads the UTF-16 that PowerShell redirects into a file.
    data = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    try:
        fit = json.loads(data)
        today = {key: fit[key] for key in ("spot", "variance") if key in fit}
        model = Bates(**fit["model"])
        for warning in fit.get("warnings", ()):
            warnings.warn(str(warning), stacklevel=1)
        return asdict(model) | today
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"--model needs the output of calibrate --json, and {name} is not: {error!r}"
        ) from None


def _given(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    return {f.name: values[f.name] for f in fields(kind) if f.name in values}


def _barrier(flags: dict[str, Any], maturity: float) -> Barrier | None:
    dates = flags.get("barrier_dates")
    if "checks" in flags:
        if dates:
            raise ValueError("give --checks or --barrier-dates, not both")
        count = checks.integer("--checks", flags["checks"], 1, MAX_DATES)
        dates = [maturity * n / count for n in range(1, count + 1)]
    settings = _given(Barrier, flags) | {"dates": dates}
    return Barrier(**settings) if dates or len(settings) > 1 else None


def _price(args: argparse.Namespace) -> None:
    flags = {name: value for name, value in vars(args).items() if value is not None}
    values = {}
    if args.case:
        values = asdict(CASES[args.case].model) | asdict(CASES[args.case].option)
    values |= (_fitted(args.model) if args.model else {}) | flags
    needed = [f.name for f in fields(Bates) + fields(Option) if f.default is MISSING]
    needed += ["spot", "variance"]
    if missing := [f"--{name}" for name in needed if name not in values]:
        raise ValueError(
            f"also give {', '.join(missing)}; --case and --model fill in some"
        )

    values["barrier"] = _barrier(flags, values["maturity"])
    model, option = Bates(**_given(Bates, values)), Option(**_given(Option, values))
    today = (
        checks.real("spot", values["spot"]),
        checks.real("variance", values["variance"]),
    )
    quote = price(model, option, *today, args.tol, dividends=args.dividends)
    if args.json:
        print(json.dumps(asdict(quote)))
        return
    # One more decimal than the error estimate vouches for, so that rounding adds little to it.
    error = max(quote.error, 1e-12 * option.strike)
    value = f"{quote.value:.{max(1 - math.floor(math.log10(error)), 0)}f}"
    if not args.greeks:
        print(value)
        return
    print(f"{'value':21}{value}\n{'error':21}{quote.error:.1e}")
    for name, greek in asdict(quote.greeks).items():
        print(f"{name:21}{greek + 0:.5g}")
    for name, error in asdict(quote.greek_errors).items():
        print(f"{name + '_error':21}{error:.1e}")

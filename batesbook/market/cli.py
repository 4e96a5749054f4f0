"""The command ``batesbook calibrate``."""

import argparse
import json
import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

from batesbook.market.chain import read_chain
from batesbook.market.fit import POOR_FIT, calibrate

_PICTURES = ".png", ".pdf", ".svg"


def add_calibrate(commands: Any) -> None:
    about = "fit the model to a file of option quotes"
    parser = commands.add_parser("calibrate", help=about, description=about)
    parser.set_defaults(run=_calibrate)
    about = "a CSV file or an .xlsx workbook, or - for standard input"
    parser.add_argument("file", metavar="FILE", help=about)

    about = "Give what the file neither states nor implies by put-call parity."
    add = parser.add_argument_group("the market", about).add_argument
    add("--spot", type=float, help="the asset's price")
    add("--r", type=float, help="interest rate, such as 0.03")
    add("--q", type=float, default=0.0, help="dividend yield (default: 0)")
    add("--date", metavar="YYYY-MM-DD", help="the day of the quotes")
    add("--expiry", metavar="YYYY-MM-DD", help="the day on which all of them expire")
    add("--underlying", metavar="TICKER", help="the one to use, if there are several")
    about = "options on shares and funds are usually american (default: european)"
    add("--exercise", type=str.lower, choices=["european", "american"], help=about)

    about = "Of a file with bids and asks, only the liquid quotes are fitted."
    add = parser.add_argument_group("the quotes to fit", about).add_argument
    ends: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("LEAST", "MOST")}
    add("--maturities", help="in years (default: 14 days to 2 years)", **ends)
    add("--deltas", help="in size (default: 0.05 0.75)", **ends)
    add(
        "--no-trim", dest="trim", action="store_false", help="fit the illiquid ones too"
    )

    add = parser.add_argument_group("the fit").add_argument
    add(
        "--fix",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=X",
        help="hold a parameter: lam=0 gives Heston, and sigma=0 with kappa=0 Merton",
    )
    add(
        "--plot",
        type=_picture,
        metavar="FILE",
        help="draw the smiles: .png, .pdf or .svg",
    )
    add("--json", action="store_true", help="print one JSON object, for price --model")


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write it like lam=0, got {text!r}") from None


def _picture(text: str) -> Path:
    path = Path(text)
    if path.suffix.lower() not in _PICTURES:
        raise argparse.ArgumentTypeError(
            f"the name must end in one of {', '.join(_PICTURES)}"
        )
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")
    return path


def _calibrate(args: argparse.Namespace) -> None:
    source = sys.stdin.buffer if args.file == "-" else args.file
    with warnings.catch_warnings():
        if not args.json:  # the report says the same
            warnings.simplefilter("ignore", UserWarning)
        chain = read_chain(
            source,
            args.spot,
            args.r,
            args.q,
            args.date,
            exercise=args.exercise,
            underlying=args.underlying,
            expiry=args.expiry,
            maturities=args.maturities,
            deltas=args.deltas,
            trim=args.trim,
        )
        fit = calibrate(chain, dict(args.fix), progress=True)
    chain = fit.chain
    summary = {
        "model": asdict(fit.model),
        "variance": fit.variance,
        "spot": chain.spot,
        "rmse": fit.rmse,
        "errors": fit.errors,
        "quotes": len(chain),
        "taken_as": chain.exercise,
        "left_out": chain.left_out,
        "notes": chain.notes + fit.notes,
        "warnings": [note for note in fit.notes if note.startswith(POOR_FIT)],
    }
    print(json.dumps(summary) if args.json else fit)
    if args.plot:
        from batesbook.market.smiles import smiles

        smiles(fit).savefig(args.plot)

"""From market quotes to a model: option chains, and calibration to them.

`chain.read_chain` finds the quotes of a file with the folder `reading`, and hands them to
`preparation`. There `parity` implies forwards and discount factors, `selection` leaves out faulty
and illiquid quotes, and `plausibility` checks the units, the spot and the date.

`fit.calibrate` then runs the least squares of `search`, under the `constant_rates` of the model.
For American quotes it repeats that after `american` has removed the early-exercise premiums.
"""

from pathlib import Path

#: 104 implied volatilities of the DAX on 5 July 2002, from Sepp (2003). The index was at 4468.17.
DAX = Path(__file__).with_name("dax.csv")

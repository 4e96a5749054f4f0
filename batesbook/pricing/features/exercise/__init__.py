"""Early exercise, on dates (Chapter 17) or at any time (Chapter 15).

`rights` says what exercise does to the values, and `obstacle` is what they are held against. The
free boundary of an American option needs two more things: `mesh` finds it and draws nodes to it,
and `errors` estimates the irregular error that it leaves. `bounds` keeps the final price above the
payoff and the European price, and `premium` serves calibration to American quotes.
"""

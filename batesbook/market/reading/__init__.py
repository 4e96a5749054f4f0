"""From a file or a DataFrame to arrays of quotes, in three steps.

1. `tables` turns text, a workbook or a DataFrame into a header and rows of text.
2. `sheet` finds the columns by the names in `titles`, and lays them out with one quote to a row.
3. `quotes` reads the numbers of one day and one underlying, with the help of `cells`, `dates` and
   `symbols`.
"""

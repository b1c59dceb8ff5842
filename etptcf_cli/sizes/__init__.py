"""Reading a table of particle sizes. The reader finds its shape, and asks for any meaning that is not stated.

1. `cells` and `workbook`: a file becomes rows of cells.
2. `shape`: the block of numbers, and the words above each of its columns.
3. `questions`, with `headings` and `columns`: each is answered by a key, or by a heading that is understood whole.
4. If any is open, one refusal asks them all. Otherwise `rows` and `diameters` do plain arithmetic.

More known words make the reader ask less. They are never what makes it right.
"""

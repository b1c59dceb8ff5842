"""Reading a table of particle sizes, in steps that each have a file.

bytes → lines of cells (`workbook`, `wide`, `lines`, `layout`, `table`) → the role of each column (`headings`, `shapes`,
`roles`) → what they mean (`units`, `choice`) → columns of numbers (`numbers`, `rows`, `summaries`) → sizes (`sizes`)

The reader fails closed: a row or column that it cannot explain is refused, and so is a table that two readings fit.
"""

"""Reading a table of particle sizes, in steps that each have a file.

bytes → lines of cells (`workbook`, `wide`, `layout`, `table`) → what to read (`headings`, `units`, `choice`)
→ columns of numbers (`numbers`, `rows`, `summaries`) → sizes and weights (`sizes`)
"""
